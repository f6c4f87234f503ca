interface Abortable {
  abort(): void;
}

/**
 * The runs to abort when an `AbortSignal` fires. The runs share one event listener, because a
 * server's shutdown signal goes to every run, and Node warns of a leak at the eleventh listener.
 */
const watchers = new WeakMap<AbortSignal, Set<Abortable>>();

function onAbort(this: AbortSignal): void {
  watchers.get(this)?.forEach((run) => run.abort());
}

export function watchAbort(signal: AbortSignal, run: Abortable): void {
  if (watchers.get(signal)?.add(run)) return;
  watchers.set(signal, new Set([run]));
  signal.addEventListener('abort', onAbort);
}

/**
 * The last run removes the event listener, because Node never collects a signal from
 * `AbortSignal.any` that still has one.
 */
export function unwatchAbort(signal: AbortSignal, run: Abortable): void {
  const runs = watchers.get(signal);
  if (!runs?.delete(run) || runs.size) return;
  watchers.delete(signal);
  signal.removeEventListener('abort', onAbort);
}
