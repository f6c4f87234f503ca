// The `logger` option: the failures of the sources and the package's own warnings go to the
// application's logger. A warning that the logger does not take goes to the console after all.
import {
  divertWarnings,
  formatRedacted,
  hookListener,
  isThenable,
  safeRedact,
  unwatchExit,
  watchExit,
  type Redact,
} from '../../common/index.js';
import { logListener, errorFields, writerFor, type Writer } from '../../logging/lines/index.js';
import type { Settings } from './options.js';
import type { Sources } from './sources.js';

/** The most warnings that may wait for a logger's promise. Further ones go to the console. */
const MAX_UNCONFIRMED = 100;

/** Sends failures and warnings to `logger`, until the returned function is called. */
export function startLogger(sources: Sources, { options, disabled }: Settings): () => void {
  const { logger, redact } = options;
  const undo: (() => void)[] = [];
  if (logger !== undefined) {
    const writer = writerFor(logger, 'The logger option');
    const listener = logListener('logger', writer, { redact, replacesConsole: true });
    undo.push(sources.addSole(listener), logWarnings(writer, redact));
  } else if (redact) {
    undo.push(divertWarnings((_, details, toConsole) => toConsole(redacted(details, redact))));
    // The engine finds `redact` on a source's plugins, and a disabled SDK attaches none. This
    // listener only carries it, so that turning telemetry off puts no secret on the console.
    if (disabled)
      undo.push(sources.addResponseListener(hookListener('redact', () => ({}), { redact })));
  }
  return () => undo.forEach((each) => each());
}

function logWarnings(writer: Writer, redact: Redact | undefined): () => void {
  const safe = safeRedact('logger', redact ?? ((text) => text));
  /** For each warning whose promise is pending, the function that prints it on the console. */
  const unconfirmed = new Set<() => void>();
  const atExit = { beforeExit() {}, exit: () => unconfirmed.forEach((print) => print()) };
  let writing = false;

  function confirm(written: PromiseLike<unknown>, print: () => void): void {
    unconfirmed.add(print);
    watchExit(atExit);
    void Promise.resolve(written)
      .catch(print)
      .finally(() => {
        unconfirmed.delete(print);
        if (!unconfirmed.size) unwatchExit(atExit);
      });
  }

  return divertWarnings((line, details, toConsole) => {
    const print = (): void => toConsole(redact ? redacted(details, redact) : details);
    // A logger whose own work causes a warning must not be called in a circle.
    if (writing || isExiting() || unconfirmed.size >= MAX_UNCONFIRMED) return print();
    writing = true;
    try {
      if (!writer.enabled('warn')) return print();
      const fields = details.length ? { error: errorFields(details[0] as Error, safe) } : {};
      const result = writer.write('warn', line, fields);
      if (isThenable(result)) confirm(result, print);
    } catch {
      print();
    } finally {
      writing = false;
    }
  });
}

function redacted(details: unknown[], redact: Redact): string[] {
  try {
    return details.map((each) => formatRedacted(each, [redact]));
  } catch {
    // An error that cannot be redacted is left out.
    return [];
  }
}

/**
 * Whether the `exit` event has begun, after which a logger that writes asynchronously would lose the
 * line. Node's flag is set before the first listener, which no listener of ours could be sure to be.
 */
function isExiting(): boolean {
  return (process as { _exiting?: boolean })._exiting === true;
}
