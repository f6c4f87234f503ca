// The checks of arguments and options. Each failure reads
// `<subject> must be <expected>, got <value>.`

/** Describes a value for a message. An object is never printed, because it may hold users' data. */
export function describe(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 80));
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

/** Throws the TypeError for a bad value. `subject` names the value, as in `batch: maxBatchSize`. */
export function refuse(subject: string, expected: string, value: unknown): never {
  // The most common mistake is to leave out `.createSignal(payload)`.
  const got = 'createSignal' in Object(value) ? 'a collateral' : describe(value);
  throw new TypeError(`${subject} must be ${expected}, got ${got}.`);
}

export function requireName(owner: string, name: unknown): void {
  if (typeof name !== 'string' || !name.trim())
    refuse(`${owner}'s name`, 'a non-empty string', name);
}

export function positiveInteger(subject: string, value: unknown): number {
  if (Number.isInteger(value) && (value as number) > 0) return value as number;
  return refuse(subject, 'a positive integer', value);
}

export function numberFrom(subject: string, value: unknown, least: number): number {
  if (typeof value === 'number' && value >= least) return value;
  return refuse(subject, `a number from ${least} up`, value);
}

/** Refuses options that are no object, or that have a key which is not in `names`. */
export function refuseUnknown(owner: string, options: object, names: readonly string[]): void {
  if (typeof options !== 'object' || !options)
    refuse(`${owner}: the options`, 'an object', options);
  const unknown = Object.keys(options).find((key) => !names.includes(key));
  if (unknown === undefined) return;
  throw new TypeError(
    `${owner}: there is no option ${JSON.stringify(unknown)}. It takes ${names.join(', ')}.`,
  );
}

export function requireFunction(subject: string, value: unknown): void {
  if (typeof value !== 'function') refuse(subject, 'a function', value);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
