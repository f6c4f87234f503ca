// Loggers agree on the names of their methods, but not on the order of the arguments. A `Writer`
// hides that difference.
import { refuse } from '../../common/index.js';

export type Level = 'info' | 'warn' | 'error';

/** A pino or winston logger, the console, or any object whose methods take `(fields, message)`. */
export type Logger =
  | Record<Level, (fields: Record<string, unknown>, message: string) => unknown>
  | {
      transports: unknown;
      log(...args: never[]): unknown;
    };

export interface Writer {
  enabled(level: Level): boolean;
  write(level: Level, message: string, fields: object): unknown;
}

type Methods = Record<string, ((...args: unknown[]) => unknown) | undefined>;

export function writerFor(given: Logger, subject = 'logging: the logger'): Writer {
  const logger = Object(given) as Methods;
  // Under winston's syslog levels the method is `warning`.
  const warn = !logger.warn && logger.warning ? 'warning' : 'warn';
  const methods = { info: 'info', warn, error: 'error' };
  if (Object.values(methods).some((name) => typeof logger[name] !== 'function')) {
    refuse(subject, 'an object with info, warn and error methods', given);
  }
  const isWinston = 'transports' in logger;
  const isConsole = 'timeEnd' in logger && 'groupEnd' in logger;
  return {
    enabled: (level) =>
      logger.isLevelEnabled?.(methods[level]) !== false && !(isWinston && isSilent(given)),
    write(level, message, fields) {
      const method = methods[level];
      // Winston and the console each get a single argument, because they would read a leading
      // message as a format string.
      if (isWinston) return logger[method]!({ ...fields, message });
      if (!isConsole) return logger[method]!(fields, message);
      const time = new Date().toISOString();
      return logger[method]!(JSON.stringify({ time, level, message, ...fields }));
    },
  };
}

/** Winston's `isLevelEnabled` does not look at `silent`, on the logger or on its transports. */
function isSilent(logger: object): boolean {
  const { silent, transports } = logger as { silent?: unknown; transports?: unknown };
  if (silent === true) return true;
  const all = Array.isArray(transports) ? (transports as { silent?: unknown }[]) : [];
  return all.length > 0 && all.every((each) => each.silent === true);
}
