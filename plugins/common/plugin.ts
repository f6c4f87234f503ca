import type { Hooks, Listener, Source, SourceInfo } from '../../src/index.js';
import { cnstraGuard } from './foreign.js';
import { formatRedacted, type Redact } from './redact.js';
import { Warnings } from './warn.js';

let warnings: Warnings | undefined;

/** What decides whether and how the engine prints a failed run that nobody awaits. */
interface ConsoleOptions<R> {
  /** The user's `redact`, as it was given. The printed error passes through it. */
  redact?: Redact | undefined;
  /** Whether the application's logger took a line for the error. A promise must not reject. */
  logged?: ((error: Error, run: R) => boolean | Promise<boolean>) | undefined;
}

/** Marks hooks as the package's own, so that they do not hide a failed run that nobody awaits. */
export function shippedHooks<D, R, H>(
  hooks: Hooks<D, R, H>,
  { redact, logged }: ConsoleOptions<R> = {},
): Hooks<D, R, H> {
  // A plugin that wraps another's hooks must not lose that plugin's `redact`.
  const inner = hooks.shipped;
  const redaction = redact ? { redact, format: formatRedacted } : inner?.redaction;
  // Only span plugins wrap a dendrite.
  const makesSpans = hooks.around !== undefined;
  return { ...hooks, shipped: { ...inner, redaction, makesSpans, ...(logged && { logged }) } };
}

/** Creates a listener that works through hooks alone, so the source builds no responses for it. */
export function hookListener<D, R, H>(
  name: string,
  attach: (source: SourceInfo) => Hooks<D, R, H>,
  options?: ConsoleOptions<R>,
): Listener {
  const isFromCNStra = cnstraGuard(name);
  const listener: Listener = (response) => {
    if (isFromCNStra(response)) return;
    throw new TypeError(
      `${name}() was called through another function, which hides its hooks. Pass it to addResponseListener or onResponse directly.`,
    );
  };
  listener.attach = (source) => shippedHooks({ ...attach(source), responses: false }, options);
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
