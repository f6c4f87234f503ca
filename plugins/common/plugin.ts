import type { Hooks, Listener, SourceInfo } from '../../src/index.js';

/** Creates a listener that works through hooks alone, so the source builds no responses for it. */
export function hookListener<D, R, H>(
  name: string,
  attach: (source: SourceInfo) => Hooks<D, R, H>,
): Listener {
  const listener: Listener = () => {
    throw new TypeError(
      `${name}() was called through another function, which hides its hooks. Pass it to addResponseListener or onResponse directly.`,
    );
  };
  listener.attach = (source) => ({ ...attach(source), responses: false });
  return listener;
}
