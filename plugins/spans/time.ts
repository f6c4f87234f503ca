// The forms that a span's times take.

/**
 * OpenTelemetry's `HrTime`. The type is repeated here, because the inspector must work without
 * OpenTelemetry's packages.
 */
type HrTime = [seconds: number, nanoseconds: number];

/**
 * Span times are whole microseconds, because a double of epoch milliseconds holds nothing finer.
 */
export function micros(ms: number): number {
  return Math.round(ms * 1000);
}

export function hrTime(ms: number): HrTime {
  const total = micros(ms);
  const seconds = Math.floor(total / 1e6);
  return [seconds, (total - seconds * 1e6) * 1000];
}

export function toMs([seconds, nanos]: Readonly<HrTime>): number {
  return seconds * 1000 + nanos / 1e6;
}
