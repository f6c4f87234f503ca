/**
 * `synaptrace/register` puts a function on the global object under this key. Every copy of the
 * package calls it with each new CNS or other source, so the key and that call must never change.
 */
export const ON_NEW_CNS: symbol = Symbol.for('synaptrace.onNewCns');

export function announce(cns: object): void {
  (globalThis as Record<symbol, ((cns: object) => void) | undefined>)[ON_NEW_CNS]?.(cns);
}
