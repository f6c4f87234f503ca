// Who else a signal concerns: the process's other handlers, and the workers of its cluster.
import cluster from 'node:cluster';
import { within } from '../../common/index.js';

export type Signal = NodeJS.Signals;

/** Node ends a cluster's workers as soon as their primary ends, so they get the signal first. */
export function endWorkers(signal: Signal, timeoutMs: number): Promise<unknown> {
  const exits = Object.values(cluster.workers ?? {}).map(
    (worker) => worker?.process.kill(signal) && new Promise((done) => worker.once('exit', done)),
  );
  return within(timeoutMs, Promise.all(exits));
}

/**
 * The handlers of the signal-exit package do not count. Like ours, they end the process only if
 * they are alone, so each would otherwise leave it to the other.
 */
export function applicationHandles(signal: Signal): boolean {
  type Emitters = Record<string | symbol, { count?: number } | undefined>;
  const version4 = (globalThis as unknown as Emitters)[Symbol.for('signal-exit emitter')];
  const version3 = (process as unknown as Emitters).__signal_exit_emitter__;
  return process.listenerCount(signal) > 1 + (version4?.count ?? 0) + (version3?.count ?? 0);
}

/**
 * How soon the same signal again is only its echo. A terminal signals every process of a group, and
 * a parent such as npm, `node --watch` or a cluster's primary then passes the signal on.
 */
export function echoMs(signal: Signal): number {
  if (cluster.isWorker) return 500;
  return signal === 'SIGINT' ? 100 : -1;
}
