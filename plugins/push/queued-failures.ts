// A logger's instrumentation turns each line into a log record, and so also the line for a failure
// that `push` has a record of. Such a copy is recognised by the line's fields. A mark in the context
// would not do: a logger that buffers writes a line in the context of another.
import { processWide } from '../common/index.js';

/** As many as the queue holds by default, because a burst of failures can come within one tick. */
const MAX_REMEMBERED = 10_000;

const queued = (): Set<string> => processWide('queued-failures.1', () => new Set());

/** Names the hop, run or refusal that a line is about. Returns undefined for a line that is not ours. */
export function failureKey(fields: object): string | undefined {
  // Pino's `nestedKey` puts the fields one level down.
  for (const each of [fields, ...Object.values(fields)]) {
    const line = (each ?? {}) as Record<string, unknown>;
    const { stimulation_id: run, hop_id: hop, duration_ms: ms, collateral, reason, count } = line;
    if (typeof run === 'string' && typeof ms === 'number')
      return JSON.stringify([run.slice(-128), String(hop), ms]);
    if (typeof collateral === 'string' && typeof reason === 'string' && typeof count === 'number')
      return JSON.stringify([collateral.slice(-128), reason, count]);
  }
  return undefined;
}

export function noteQueued(fields: object): void {
  const keys = queued().add(failureKey(fields)!);
  if (keys.size > MAX_REMEMBERED) keys.delete(keys.values().next().value!);
}

export function wasQueued(key: string): boolean {
  return queued().has(key);
}
