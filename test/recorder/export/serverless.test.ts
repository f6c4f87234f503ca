// What a serverless handler needs of flush(): invocations overlap, and the process is frozen between them.
import { context, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { buildSync } from 'esbuild';
import fc from 'fast-check';
import { execFileSync, fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../backends/wait.js';
import { skipTime } from '../../support/clock.js';
import { Backend, accept, hang } from '../support/backend.js';
import { SPANS_PER_RUN, fail, rig, warnings } from '../support/index.js';

beforeAll(() => void context.setGlobalContextManager(new AsyncLocalStorageContextManager()));
afterAll(() => context.disable());

test('each of many overlapping invocations has its spans at the backend when its flush ends', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(20), fc.boolean()), { minLength: 1, maxLength: 12 }),
      fc.nat(15),
      async (invocations, answerMs) => {
        const { backend, rec, run } = await rig();
        backend.behaviour = (response, spans) =>
          void setTimeout(() => (backend.spans.push(...spans), response.end()), answerMs);
        const tracer = rec.tracerProvider.getTracer('runtime');
        const invoke = async ([ms, fails]: [number, boolean]) => {
          const server = tracer.startSpan('invocation');
          await context.with(trace.setSpan(context.active(), server), () =>
            run(() => sleep(ms).then(fails ? fail : undefined)),
          );
          await rec.flush();
          expect(backend.traces().get(server.spanContext().traceId)).toHaveLength(SPANS_PER_RUN);
          server.end();
        };
        await Promise.all(invocations.map(invoke));
        await rec.flush();
        expect(backend.spans).toHaveLength(invocations.length * (SPANS_PER_RUN + 1));
        expect(backend.spans.filter((span) => span.attributes['cns.span.incomplete'])).toEqual([]);
      },
    ),
    { seed: 1, numRuns: 15 },
  ));

test.each([
  ['the run fails', SPANS_PER_RUN, SPANS_PER_RUN + 1],
  ['the server span fails after the flush', 0, SPANS_PER_RUN + 1],
  ['nothing fails', 0, 0],
])('outside keep.ratio, a flush under an open server span when %s', async (what, first, all) => {
  const { backend, rec, run } = await rig({ keep: { ratio: 0 } });
  const server = rec.tracerProvider.getTracer('runtime').startSpan('invocation');
  await context.with(trace.setSpan(context.active(), server), () =>
    run(what === 'the run fails' ? fail : undefined),
  );
  await rec.flush();
  expect(backend.spans).toHaveLength(first);
  if (what.includes('server')) server.setStatus({ code: 2 });
  server.end();
  await rec.flush();
  expect(backend.spans).toHaveLength(all);
});

test('a connection that a gateway has forgotten during a freeze is not used again', async () => {
  const { backend, rec, run } = await rig();
  const sockets = new Set<Socket>();
  backend.behaviour = (response, spans) => (sockets.add(response.socket!), accept(response, spans));
  for (let i = 0; i < 2; i++) await run().then(() => rec.flush());
  const forgotten = new Set(sockets);
  backend.behaviour = (response, spans) =>
    (forgotten.has(response.socket!) ? hang : accept)(response, spans);
  skipTime(400_000);
  await run().then(() => rec.flush());
  expect(rec.stats()).toMatchObject({ exported: 3 * SPANS_PER_RUN, buffered: 0 });
  expect(warnings()).toEqual([]);
});

describe('in a process that SIGSTOP freezes', () => {
  const folder = mkdtempSync(join(tmpdir(), 'synaptrace-frozen-'));
  const program = join(folder, 'frozen.cjs');
  let child: ChildProcess;
  let stderr: string;

  beforeAll(() => {
    const entryPoints = [join(__dirname, 'fixtures/frozen.ts')];
    buildSync({ entryPoints, outfile: program, bundle: true, platform: 'node', logLevel: 'error' });
  });
  afterEach(() => void child.kill('SIGKILL'));
  afterAll(() => rmSync(folder, { recursive: true }));

  async function started(env = {}): Promise<Backend> {
    const backend = await Backend.start();
    child = fork(program, {
      execArgv: [],
      silent: true,
      env: { ...process.env, OTEL_EXPORTER_OTLP_ENDPOINT: backend.endpoint, ...env },
    });
    stderr = '';
    child.stderr!.on('data', (text) => (stderr += text));
    return backend;
  }
  const invoke = async (plan = {}) => (child.send(plan), (await once(child, 'message'))[0]);
  const delivered = (exported: number) => ({ exported, dropped: 0, sampledOut: 0, buffered: 0 });

  test('an answer that came during the freeze counts, although the timeout has passed', async () => {
    const backend = await started({ OTEL_EXPORTER_OTLP_TIMEOUT: '3000' });
    backend.behaviour = (response, spans) => {
      backend.behaviour = accept;
      child.kill('SIGSTOP');
      setTimeout(() => response.end(), 3100);
      return spans;
    };
    const first = invoke();
    await until(() => backend.requests.length > 0);
    await sleep(3100);
    child.kill('SIGCONT');
    expect(await first).toEqual(delivered(2));
    expect(backend.requests).toHaveLength(1);
    expect(stderr).toBe('');
  });

  test('a connection that the backend closed during the freeze costs no span and no warning', async () => {
    const backend = await started();
    await invoke();
    child.kill('SIGSTOP');
    await backend.down();
    await backend.up();
    const second = invoke();
    child.kill('SIGCONT');
    expect(await second).toEqual(delivered(4));
    expect(stderr).toBe('');
  });

  test('the spool does not blame the disk', async () => {
    await started({ SPOOL: join(folder, 'spool') });
    const first = invoke({ freeze: true });
    await until(() => String(execFileSync('ps', ['-o', 'stat=', `-p${child.pid}`])).includes('T'));
    await sleep(3200);
    child.kill('SIGCONT');
    await first;
    expect(await invoke()).toEqual(delivered(4));
    expect(stderr).toBe('');
  });

  test('a flush gives up on a backend that hangs, and the next invocation delivers its spans', async () => {
    const backend = await started({ OTEL_EXPORTER_OTLP_TIMEOUT: '0' });
    backend.behaviour = hang;
    expect(await invoke({ timeoutMs: 200 })).toMatchObject({ buffered: 2, dropped: 0 });
    await until(() => backend.requests.length > 0);
    child.kill('SIGSTOP');
    await backend.down();
    backend.behaviour = accept;
    await backend.up();
    const second = invoke();
    child.kill('SIGCONT');
    expect(await second).toEqual(delivered(4));
  });
});
