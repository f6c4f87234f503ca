const short = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 2 });
const whole = new Intl.NumberFormat('en');
const clock = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });

export function duration(ms: number): string {
  if (ms < 0.0005) return '0';
  if (ms < 0.9995) return `${Math.round(ms * 1000)} µs`;
  if (ms < 999.5) return `${short.format(ms)} ms`;
  if (ms < 120_000) return `${short.format(ms / 1000)} s`;
  return ms < 7_200_000 ? `${short.format(ms / 60_000)} min` : `${short.format(ms / 3_600_000)} h`;
}

/** A rate or a size in at most five characters. */
export function amount(value: number): string {
  return value > 0 && value < 0.01 ? '<0.01' : compact.format(Math.round(value * 100) / 100);
}

export function percent(share: number): string {
  if (share > 0 && share < 0.01) return '<1%';
  return share > 0.99 && share < 1 ? '>99%' : `${Math.round(share * 100)}%`;
}

export function integer(value: number): string {
  return whole.format(value);
}

export function counted(value: number, noun: string): string {
  return `${integer(value)} ${noun}${value === 1 ? '' : 's'}`;
}

export function timeOfDay(epochMs: number): string {
  return clock.format(epochMs);
}

export function classes(...names: (string | false | undefined)[]): string {
  return names.filter(Boolean).join(' ');
}
