const MAX_IN_FLIGHT = 200;
const BURST_EVERY = 30;
const BURST_SIZE = 10;

/** Uses `fetch`, which the HTTP instrumentation leaves alone, so a trace starts at the shop's door. */
export async function placeOrder(shopUrl: string, order: object): Promise<{ traceId?: string }> {
  const request = { method: 'POST', body: JSON.stringify(order) };
  return (await fetch(`${shopUrl}/orders`, request)).json() as Promise<{ traceId?: string }>;
}

function randomOrder(): object {
  const pick = (): string => ['tea', 'mug', 'kettle'][Math.floor(Math.random() * 3)]!;
  const items = Array.from({ length: 1 + Math.floor(Math.random() * 3) }, pick);
  const luck = Math.random();
  if (luck < 0.02) items.push('samovar');
  const card = luck > 0.96 ? 'broken' : luck > 0.88 ? 'declined' : luck > 0.82 ? 'flaky' : 'ok';
  return { items, card };
}

/** Places `rate` orders a second on average, a third of them in bursts. Returns how to stop. */
export function startTraffic(shopUrl: string, rate: number): () => void {
  let placed = 0;
  let inFlight = 0;
  let timer: NodeJS.Timeout;
  function next(): void {
    const count = placed % BURST_EVERY === BURST_SIZE ? BURST_SIZE : 1;
    placed += count;
    for (let i = 0; i < count && inFlight < MAX_IN_FLIGHT; i++) {
      inFlight++;
      // A customer whose request is cut off, as at shutdown, just leaves.
      const leave = (): number => inFlight--;
      placeOrder(shopUrl, randomOrder()).then(leave, leave);
    }
    timer = setTimeout(next, (1000 * count) / rate);
  }
  next();
  return () => clearTimeout(timer);
}
