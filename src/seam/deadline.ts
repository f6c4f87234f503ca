// A run that is aborted because its time is up has failed. Any other abort is no failure.
import { CNSTimeoutError, framelessError } from '../common/index.js';
import type { Hop } from './listener.js';

/** The most dendrites that the message of a deadline's error names. */
const MAX_NAMED = 10;

/** Returns the `name` of an abort's reason if that reason is a timeout, and otherwise undefined. */
export function timeoutName(reason: unknown): string | undefined {
  try {
    // The name recognises the errors of other realms, and of another copy of this package.
    const { name } = reason as Error;
    if (name === 'TimeoutError' || name === 'CNSTimeoutError') return name;
    return reason instanceof CNSTimeoutError ? String(name) : undefined;
  } catch {
    // The reason is null, or has a getter that throws.
    return undefined;
  }
}

/** Makes the error that listeners get for a deadline. Its message names the running hops. */
export function deadlineError(
  name: string,
  reason: unknown,
  running: readonly Pick<Hop, 'neuron' | 'collateral'>[],
  waiting: number,
): Error {
  const counts = new Map<string, number>();
  for (const { neuron, collateral } of running) {
    const key = `"${neuron}" on "${collateral}"`;
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  const names = [...counts]
    .slice(0, MAX_NAMED)
    .map(([key, count]) => (count > 1 ? `${key} (${count} hops)` : key));
  if (counts.size > MAX_NAMED) names.push(`and ${counts.size - MAX_NAMED} more`);
  const message =
    `The run passed its deadline. Running: ${names.join(', ') || 'no hop'}.` +
    (waiting ? ` Hops waiting: ${waiting}.` : '');
  return framelessError(name, message, { cause: reason });
}
