import type { TraceSummary } from 'synaptrace/recorder';

/**
 * A `keep.rule`. The HTTP instrumentation marks a 503 as an error, so every refusal would be kept,
 * and an overload would crowd out the real failures. `cns_stimulations_rejected_total` counts them.
 */
export function dropRefusals({ attributes }: TraceSummary): false | undefined {
  return 'cns.stimulation.rejected' in attributes ? false : undefined;
}
