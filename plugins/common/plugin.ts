import type { Hooks, Listener, Source, SourceInfo } from '../../src/index.js';
import { Warnings } from './warn.js';

let warnings: Warnings | undefined;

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

/** Adds a listener, and returns its remover. A source that gives none must not fail a shutdown. */
export function listenTo(source: Source, listener: Listener): () => void {
  const off: unknown = source.addResponseListener(listener);
  if (typeof off === 'function') return off as () => void;
  return () =>
    (warnings ??= new Warnings()).once(
      'remover',
      "A source's listeners could not be removed. Its addResponseListener must return a function that removes the listener.",
    );
}
