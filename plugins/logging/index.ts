import type { Listener } from '../../src/index.js';
import { optionalFunction, refuse, refuseResponse, requireOptions } from '../common/index.js';
import { logListener, writerFor, type Logger } from './lines/index.js';

export type { Logger };

/** The options of `logging`. */
export interface LoggingOptions {
  /** Also writes a line, at level `info`, for each hop that did not fail. Default false. */
  everyHop?: boolean;
  /** Rewrites error text. `key` is `exception.message` or `exception.stacktrace`. */
  redact?: (text: string, key: string) => string;
}

/**
 * Creates a listener that writes one structured line for each failure, with the ids of its trace
 * and span. `logger` may be a pino or winston logger. By default, lines go to the console as JSON.
 *
 * @example
 * ```ts
 * import { pino } from 'pino';
 * import type { CNS } from 'synaptrace';
 * import { logging } from 'synaptrace/logging';
 *
 * declare const cns: CNS;
 *
 * cns.addResponseListener(logging(pino()));
 * ```
 */
export function logging(logger: Logger = console, options: LoggingOptions = {}): Listener {
  refuseResponse('logging', logger);
  requireOptions('logging', options, ['everyHop', 'redact']);
  const { everyHop = false, redact } = options;
  if (typeof everyHop !== 'boolean') refuse('logging: everyHop', 'true or false', everyHop);
  optionalFunction('logging: redact', redact);
  return logListener('logging', writerFor(logger), { everyHop, redact, replacesConsole: true });
}
