import { refuse, requireOptions } from '../../common/index.js';

/** Which traces are exported. One reason is enough. */
export interface KeepOptions {
  /** The share of healthy traces, from 0 to 1. It follows from the trace id. Default 1. */
  ratio?: number;
  /** Every trace with a failed span, handled errors included. Default true. */
  errors?: boolean;
  /** Every trace that takes longer than this. */
  slowerThanMs?: number;
}

export function keepPolicy(owner: string, keep: KeepOptions = {}): Required<KeepOptions> {
  if (typeof keep !== 'object' || keep === null)
    refuse(`${owner}: keep`, 'an object such as { ratio: 0.1 }', keep);
  requireOptions(`${owner}: keep`, keep, ['ratio', 'errors', 'slowerThanMs']);
  const { ratio = 1, errors = true, slowerThanMs = Infinity } = keep;
  if (typeof ratio !== 'number' || !(ratio >= 0 && ratio <= 1))
    refuse(`${owner}: keep.ratio`, 'a number from 0 to 1', ratio);
  if (typeof errors !== 'boolean') refuse(`${owner}: keep.errors`, 'true or false', errors);
  if (typeof slowerThanMs !== 'number' || !(slowerThanMs >= 0))
    refuse(`${owner}: keep.slowerThanMs`, 'a number from 0 up', slowerThanMs);
  return { ratio, errors, slowerThanMs };
}

/**
 * Whether a trace is among the share `ratio`, by the last 56 bits of its id. That is the rule of
 * OpenTelemetry's consistent sampling, so every process agrees, and a smaller share is a subset.
 */
export function withinRatio(ratio: number, thirdWord: number, fourthWord: number): boolean {
  return (
    ratio > 0 && ((thirdWord & 0xffffff) + (fourthWord >>> 0) / 2 ** 32) / 2 ** 24 >= 1 - ratio
  );
}
