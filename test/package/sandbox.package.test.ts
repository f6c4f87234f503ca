// Sandboxed processors of real BullMQ, which ends them in another way in each major version.
import { describeWith } from '../backends/index.js';
import { startRedis, type Redis } from '../backends/redis.js';
import { freePort } from '../backends/wait.js';
import { Backend, hang } from '../recorder/support/backend.js';
import { guideFiles } from './support/guide.js';
import { receive } from './support/receiver.js';
import { Folder, tarball } from './support/setup.js';

const IMPORTS = `import { jobProcessor } from 'synaptrace/bullmq';
  import { observe } from 'synaptrace/node';
  import { billing } from './billing.mjs';`;

const PROCESSORS = {
  'default.mjs': `${IMPORTS}
    const ready = observe(billing);
    const run = jobProcessor(billing);
    export default async (job, token) => (await ready, run(job, token));`,
  'sdk.mjs': `${IMPORTS}
    import { NodeSDK } from '@opentelemetry/sdk-node';
    new NodeSDK({ autoDetectResources: false }).start();
    await observe(billing, { metricsPort: false });
    export default jobProcessor(billing);`,
  'batch.mjs': `${IMPORTS}
    import { appendFile } from 'node:fs/promises';
    import { batch } from 'synaptrace/batch';
    const sink = (events) => appendFile('events.txt', '.'.repeat(events.length));
    billing.addResponseListener(batch(sink, { flushIntervalMs: 600_000 }));
    export default jobProcessor(billing);`,
};

describeWith(['redis'], 'a sandboxed processor', () => {
  let redis: Redis;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis?.stop());

  describe.each(['5.81.6', '6.7.12'])('of BullMQ %s', (version) => {
    let app: Folder;
    beforeAll(async () => {
      app = new Folder().addFixtures();
      await app.install(tarball, `bullmq@${version}`, 'ioredis@5');
      for (const [name, text] of Object.entries({ ...PROCESSORS, ...guideFiles('bullmq') }))
        app.write(name, text);
    });

    describe.each([
      ['child process', false],
      ['worker thread', true],
    ])('in a %s', (_, threads) => {
      /** Nothing is exported on a timer, so only the end of a job or of the sandbox sends. */
      async function work(file: string, plan: object, env: object) {
        const given = JSON.stringify({ port: redis.port, threads, ...plan });
        const { stdout, stderr } = await app.run(['node', 'sandboxed.mjs', file, given], {
          OTEL_BSP_SCHEDULE_DELAY: '600000',
          ...env,
        });
        return { outcomes: JSON.parse(stdout).sort(), stderr };
      }
      const jobs = [{}, { fails: true }];

      test.each([
        ['processor.mjs', {}],
        ['sdk.mjs', { OTEL_METRICS_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' }],
      ])('the last jobs’ spans survive worker.close() with %s', async (file, more) => {
        const { spans, pushed } = await receive(async (env) => {
          const { outcomes, stderr } = await work(file, { jobs }, { ...env, ...more });
          expect({ outcomes, stderr }).toEqual({ outcomes: ['completed', 'declined'], stderr: '' });
        });
        expect(spans).toHaveLength(6);
        if (file === 'processor.mjs')
          expect(pushed.join()).toMatch(/cns_hops.*declined|declined.*cns_hops/s);
      });

      test('so do the events of a batch()', async () => {
        app.write('events.txt', '');
        await work('batch.mjs', { jobs }, {});
        expect(app.read('events.txt')).toBe('..');
      });

      // BullMQ 5 terminates a thread in the middle of its job.
      if (!threads || !version.startsWith('5')) {
        test('a forced close still exports the job that was running', async () => {
          const { spans } = await receive((env) =>
            work('default.mjs', { jobs: [{ ms: 500 }], force: true }, env),
          );
          expect(spans).toHaveLength(3);
        });
      }

      test('a second sandbox warns of the taken port once, and still runs and traces its job', async () => {
        const port = String(await freePort());
        const { spans } = await receive(async (env) => {
          const plan = { jobs: [{}, {}], concurrency: 2 };
          const more = { ...env, OTEL_EXPORTER_PROMETHEUS_PORT: port };
          const { outcomes, stderr } = await work('default.mjs', plan, more);
          expect(outcomes).toEqual(['completed', 'completed']);
          expect(stderr.trim().split('\n')).toEqual([
            expect.stringMatching(`serves no metrics, because port ${port} is in use.*push: true`),
          ]);
        });
        expect(spans).toHaveLength(6);
      });

      if (threads) {
        test('a backend that hangs holds up one job, and not the queue', async () => {
          const backend = await Backend.start();
          backend.behaviour = hang;
          const env = {
            OTEL_EXPORTER_OTLP_ENDPOINT: backend.endpoint,
            OTEL_EXPORTER_OTLP_TIMEOUT: '0',
          };
          const startedAt = Date.now();
          const { outcomes } = await work('default.mjs', { jobs: Array(120).fill({}) }, env);
          expect(outcomes).toEqual(Array(120).fill('completed'));
          // A second for each job would take twice as long.
          expect(Date.now() - startedAt).toBeLessThan(60_000);
        });
      }
    });
  });
});
