import { startRedis } from '../test/backends/redis.ts';
import { alternate, withCandidates } from './lib/child.mjs';
import { expectEqual, heading, median, report } from './lib/report.mjs';

/** On each side a run, a hop and a messaging span. */
const SPANS_PER_JOB = 6;
const SET_UPS = {
  'bare BullMQ': 'bare',
  'bare BullMQ with AsyncLocalStorage on': 'context',
  'toQueue and jobProcessor, every span exported': 'ours',
};

async function compare(title, { jobs, workMs, least }) {
  heading(`${title}, from a producer through Redis to a worker: jobs a second`);
  const redis = await startRedis();
  const ROLES = ['worker', 'producer'];
  const specs = Object.values(SET_UPS).flatMap((setUp) =>
    ROLES.map((role) => [
      `${setUp} ${role}`,
      ['subjects/bullmq.mjs', role, setUp, `${redis.port}`, `${workMs}`],
    ]),
  );
  const results = await withCandidates(Object.fromEntries(specs), (children, receiver) =>
    alternate(SET_UPS, 7, async (setUp) => {
      const startedAt = performance.now();
      await Promise.all(ROLES.map((role) => children[`${setUp} ${role}`].ask('jobs', jobs)));
      const rate = (1000 * jobs) / (performance.now() - startedAt);
      expectEqual('spans', await receiver.ask('take'), setUp === 'ours' ? SPANS_PER_JOB * jobs : 0);
      return rate;
    }),
  ).finally(() => redis.stop());
  const [base] = Object.values(results);
  for (const [name, rates] of Object.entries(results)) {
    report(name, median(rates.map((rate, round) => rate / base[round])), {
      least: SET_UPS[name] === 'ours' ? least : undefined,
      note: `${median(rates).toFixed(0)} a second`,
    });
  }
}

export async function bullmq() {
  await compare('Jobs that do nothing', { jobs: 10_000, workMs: 0, least: 0.65 });
  await compare('Jobs that compute for 1 ms', { jobs: 2000, workMs: 1, least: 0.85 });
}
