/**
 * Returns state that all copies of the package share: ESM and CommonJS, a bundled one, and a
 * reloaded module. `name` ends in a number, which must change whenever the state's shape does.
 */
export function processWide<T>(name: string, create: () => T): T {
  return ((globalThis as Record<symbol, T>)[Symbol.for(`synaptrace.${name}`)] ??= create());
}
