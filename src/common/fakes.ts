type Fakeable = { clock?: unknown; _isMockFunction?: true; name?: string };

/**
 * Whether a timer function or a clock is a test's fake. These are the marks of Sinon, on which Jest
 * and Vitest build, of legacy Jest and of node:test.
 */
export function isFake(subject: object | undefined): boolean {
  const { clock, _isMockFunction, name } = (subject ?? {}) as Fakeable;
  return Boolean(clock ?? _isMockFunction ?? name?.startsWith('bound #'));
}
