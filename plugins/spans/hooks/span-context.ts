import { ROOT_CONTEXT, trace, type Context, type Span } from '@opentelemetry/api';

/** The API does not export the active span's key, so the call below records the key it asks for. */
let spanKey: symbol;
trace.getSpan({
  getValue: (key) => void (spanKey = key),
  setValue: () => ROOT_CONTEXT,
  deleteValue: () => ROOT_CONTEXT,
});

/** The context that `trace.setSpan(parent, span)` gives, without copying a `Map` for every span. */
export class ContextWithSpan<Node = unknown> implements Context {
  readonly #base: Context;
  readonly #span: Span;
  readonly #node: Node;

  /**
   * `node` is for the use of whoever makes the span. The fields are private, so that no logger
   * walks into them.
   */
  constructor(parent: Context, span: Span, node: Node) {
    // The parent is unwrapped. Otherwise spans that start each other would build an endless chain
    // of contexts.
    this.#base = #base in parent ? parent.#base : parent;
    this.#span = span;
    this.#node = node;
  }

  get node(): Node {
    return this.#node;
  }

  get span(): Span {
    return this.#span;
  }

  getValue(key: symbol): unknown {
    return key === spanKey ? this.#span : this.#base.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    return key === spanKey
      ? new ContextWithSpan(this.#base, value as Span, undefined)
      : new ContextWithSpan(this.#base.setValue(key, value), this.#span, undefined);
  }

  deleteValue(key: symbol): Context {
    const base = this.#base.deleteValue(key);
    return key === spanKey ? base : new ContextWithSpan(base, this.#span, undefined);
  }
}
