import { CNS } from 'synaptrace';
import { logging } from 'synaptrace/logging';
import { failingAtFirst, failureOf, never, on, signal } from '../support/engine.js';
import { capture } from './support/index.js';

afterEach(() => jest.useRealTimers());

function logged(...args: ConstructorParameters<typeof CNS>) {
  const { logger, lines } = capture();
  const cns = new CNS(...args);
  cns.addResponseListener(logging(logger));
  return { cns, lines };
}

test('an attempt that is retried is a warning, and only the last is an error', async () => {
  const { cns, lines } = logged([
    on('a', 'go', failingAtFirst(9)).setRetry({ attempts: 2, delayMs: 0 }),
  ]);
  await failureOf(cns.stimulate(signal('go')));
  expect(lines()).toMatchObject([
    { level: 'warn', message: 'Hop a go failed, and will be retried', attempt: 1 },
    { level: 'error', message: 'Hop a go failed', attempt: 2 },
  ]);
});

test('refusals get one line in ten seconds for each reason, and a run that is cut gets its own', async () => {
  jest.useFakeTimers();
  const { cns, lines } = logged([on('a', 'go', never)], { maxActiveRuns: 1 });
  const start = () => failureOf(cns.stimulate(signal('go')));
  const admitted = start();
  for (let i = 0; i < 101; i++) await start().then(() => jest.advanceTimersByTime(100));
  await Promise.all([
    cns.drain({ timeoutMs: 0 }),
    start(),
    jest.advanceTimersByTimeAsync(1),
    admitted,
  ]);
  expect(lines()).toMatchObject([
    { level: 'warn', message: 'Run go was refused', collateral: 'go', reason: 'limit', count: 1 },
    { reason: 'limit', count: 100 },
    { reason: 'draining', count: 1 },
    { level: 'warn', message: 'Run go was cut by drain', outcome: 'aborted' },
  ]);
});
