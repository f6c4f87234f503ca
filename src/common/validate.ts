/** Says what a value is without printing objects, which may hold users' data. */
export function describe(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 80));
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

export function invalid(subject: string, expected: string, value: unknown): TypeError {
  // Leaving out `.createSignal(payload)` is the commonest slip.
  const got = 'createSignal' in Object(value) ? 'a collateral' : describe(value);
  return new TypeError(`${subject} must be ${expected}, got ${got}.`);
}

export function requireName(name: unknown, owner: string): void {
  if (typeof name !== 'string' || !name.trim()) {
    throw invalid(`${owner}'s name`, 'a non-empty string', name);
  }
}

export function requireLimit(value: unknown, subject: string): number {
  if (Number.isInteger(value) && (value as number) > 0) return value as number;
  throw invalid(subject, 'a positive integer', value);
}

export function requireFunction(value: unknown, subject: string): void {
  if (typeof value !== 'function') throw invalid(subject, 'a function', value);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
