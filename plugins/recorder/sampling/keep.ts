import { refuse, requireOptions } from '../../common/index.js';

/** Which traces are exported. A trace is kept if any one of these rules keeps it. */
export interface KeepOptions {
  /** The share of healthy traces to keep, from 0 to 1. The trace id decides which. Default 1. */
  ratio?: number;
  /** Keeps every trace with a failed span, handled errors included. Default true. */
  errors?: boolean;
  /** Keeps every trace that takes longer than this. */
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
 * Whether a trace is within the share `ratio`, going by the last 56 bits of its id. This is the
 * rule of OpenTelemetry's consistent sampling. Every process therefore agrees, and a smaller share
 * is a subset of a larger one.
 */
export function withinRatio(ratio: number, thirdWord: number, fourthWord: number): boolean {
  return (
    ratio > 0 && ((thirdWord & 0xffffff) + (fourthWord >>> 0) / 2 ** 32) / 2 ** 24 >= 1 - ratio
  );
}
