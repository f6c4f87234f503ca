import type { Registry } from 'prom-client';

/** A scrape's values by series, without the label `queue`. */
export async function scrape(registry: Registry, only = /^\w/): Promise<Record<string, number>> {
  const lines = (await registry.metrics()).split('\n').filter((line) => only.test(line));
  const pairs = lines.map((line) => line.replace(/,?queue="[^"]*",?/, '').replace('{}', ''));
  return Object.fromEntries(pairs.map((line) => [line.split(' ')[0], Number(line.split(' ')[1])]));
}
