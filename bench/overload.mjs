import { setTimeout as sleep } from 'node:timers/promises';
import { bundleShop } from './lib/bundle-shop.mjs';
import { start, withCandidates } from './lib/child.mjs';
import { closedLoop, openLoop } from './lib/customers.mjs';
import { expectEqual, heading, median, quantile, report } from './lib/report.mjs';

const OVERLOAD = 5;
const NEAR_CAPACITY = 0.9;
const WARM_UP_MS = 3000;
/** The length of each measurement. An overload has two: first the times, and then the heap. */
const PHASE_MS = 15_000;
const HEAP_READINGS = 6;
/** An order of one item is nine hops. The server's span and the run's come on top. */
const SPANS = 11;

const having = (status, answers) => answers.filter((answer) => answer.status === status);
const latencies = (answers) => answers.map(({ dueAt, endedAt }) => endedAt - dueAt);
const rateOf = (paid) =>
  (1000 * paid.filter(({ endedAt }) => endedAt <= PHASE_MS).length) / PHASE_MS;

async function countedRefusals({ info }) {
  const text = await (await fetch(info.metricsUrl)).text();
  const series = [...text.matchAll(/^cns_stimulations_rejected_total\S* (\d+)/gm)];
  return series.reduce((sum, [, count]) => sum + Number(count), 0);
}

/** Returns the answers that `load` gives, and the shop's CPU time for each, with its export. */
async function withCpu(shop, load) {
  await shop.ask('flush');
  const before = await shop.ask('cpu');
  const answers = await load();
  await shop.ask('flush');
  return { answers, cpu: ((await shop.ask('cpu')) - before) / answers.length };
}

/** The rate is that of a shop that never lacks work. The times are from just below it, where no queue builds. */
async function measureBest(shop) {
  const { url } = shop.info;
  await closedLoop(url, 16, WARM_UP_MS);
  const rate = rateOf(having(201, await closedLoop(url, 16, PHASE_MS)));
  const { answers, cpu } = await withCpu(shop, () => openLoop(url, NEAR_CAPACITY * rate, PHASE_MS));
  expectEqual('paid orders below capacity', having(201, answers).length, answers.length);
  return { rate, cpu, p50: median(latencies(answers)), p99: quantile(latencies(answers), 0.99) };
}

async function measureOverload(shop, receiver, perSecond) {
  await openLoop(shop.info.url, perSecond, WARM_UP_MS);
  await shop.ask('flush');
  await receiver.ask('take');
  const droppedBefore = await shop.ask('dropped');
  const countedBefore = await countedRefusals(shop);

  const offering = openLoop(shop.info.url, perSecond, 2 * PHASE_MS);
  // A forced collection stalls the shop, so the heap is read only after the timed phase.
  const startedAt = performance.now();
  const heap = [];
  for (let i = 0; i < HEAP_READINGS; i++) {
    await sleep(
      Math.max(0, startedAt + PHASE_MS * (1 + i / (HEAP_READINGS - 1)) - performance.now()),
    );
    heap.push(await shop.ask('heap'));
  }
  const answers = await offering;

  const [paid, refused] = [having(201, answers), having(503, answers)];
  expectEqual('orders completed or refused', paid.length + refused.length, answers.length);
  expectEqual(
    'in cns_stimulations_rejected_total',
    (await countedRefusals(shop)) - countedBefore,
    refused.length,
  );
  await shop.ask('flush');
  const dropped = (await shop.ask('dropped')) - droppedBefore;
  expectEqual(
    'spans received or dropped',
    (await receiver.ask('take')) + dropped,
    SPANS * paid.length,
  );
  return {
    rate: rateOf(paid),
    p99: quantile(latencies(paid.filter(({ dueAt }) => dueAt < PHASE_MS)), 0.99),
    heap,
    counts: `${answers.length} offered = ${paid.length} completed + ${refused.length} refused; ${dropped} spans dropped`,
  };
}

/** With providers that answer at once and no idle moment, so that neither timers nor wake-ups count. */
async function reportCosts(shop, limit) {
  async function cpuOf(customers, before) {
    const load = () => before().then(() => closedLoop(shop.info.url, customers, WARM_UP_MS));
    await load();
    return (await withCpu(shop, load)).cpu;
  }
  const order = await cpuOf(limit, () => shop.ask('hurry'));
  // Half of these customers take every place, and wait. The others are refused again and again.
  const refusal = await cpuOf(2 * limit, () => shop.ask('stall', WARM_UP_MS));
  report('  CPU of a refusal, against a served order', refusal / order, {
    note: `${refusal.toFixed(0)} and ${order.toFixed(0)} µs`,
  });
}

function reportOverload(title, { rate, p99, heap, counts }, best, targets = {}) {
  console.log(`  ${title}: ${counts}`);
  report('  completed a second, against the best rate', rate / best.rate, {
    least: targets.rate,
    note: `${rate.toFixed(0)} a second`,
  });
  report('  p99 of admitted orders, against that near capacity', p99 / best.p99, {
    most: targets.p99,
    note: `${p99.toFixed(0)} ms`,
  });
  report('  the heap, top / first', Math.max(...heap) / heap[0], {
    most: targets.heap,
    note: `MB: ${heap.map((size) => (size / 1e6).toFixed(1)).join(' ')}`,
  });
}

export async function overload() {
  heading(`The shop, offered ${OVERLOAD} times the orders that it can pack`);
  const bundle = await bundleShop();
  await withCandidates({}, async (_, receiver) => {
    async function withShop(args, work) {
      const env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.info };
      const shop = await start('subjects/overload.mjs', [bundle, ...args], env);
      return work(shop).finally(shop.stop);
    }

    const best = await withShop([], measureBest);
    report('the best rate', best.rate, { unit: '/s', digits: 0 });
    report(`p99 at ${100 * NEAR_CAPACITY}% of that rate`, best.p99, {
      unit: ' ms',
      digits: 0,
      note: `median ${best.p50.toFixed(0)} ms`,
    });
    report('share of one core at that load', (NEAR_CAPACITY * best.rate * best.cpu) / 1e6, {
      unit: '',
    });

    // Little's law gives the orders that are under way at the best rate. One more covers their jitter.
    const limit = Math.ceil((best.rate * best.p50) / 1000) + 1;
    const offered = OVERLOAD * best.rate;
    await withShop([String(limit)], async (shop) => {
      const result = await measureOverload(shop, receiver, offered);
      reportOverload(`maxActiveRuns: ${limit}`, result, best, { rate: 0.9, p99: 2, heap: 1.1 });
      await reportCosts(shop, limit);
    });
    await withShop([], async (shop) =>
      reportOverload('no limit', await measureOverload(shop, receiver, offered), best),
    );
  });
}
