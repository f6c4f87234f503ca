import { ROOT_CONTEXT, trace, type Context, type Span } from '@opentelemetry/api';

/** The API does not export the key of the active span, so we watch which one it asks for. */
let spanKey: symbol;
trace.getSpan({
  getValue: (key) => void (spanKey = key),
  setValue: () => ROOT_CONTEXT,
  deleteValue: () => ROOT_CONTEXT,
});

/** What `trace.setSpan(parent, span)` gives, without copying a `Map` for every span. */
export class ContextWithSpan<Node = unknown> implements Context {
  readonly #base: Context;
  readonly #span: Span;
  readonly #node: Node;

  /** `node` is for the maker's own use. The fields are private, so that no logger walks into them. */
  constructor(parent: Context, span: Span, node: Node) {
    // Unwrapped, or spans that start each other would build an endless chain of contexts.
    this.#base = #base in parent ? parent.#base : parent;
    this.#span = span;
    this.#node = node;
  }

  get node(): Node {
    return this.#node;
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
