import type { Redact } from '../common/index.js';
import { logging, type Logger } from '../logging/index.js';
import type { Sources } from './sources.js';

/** Sends the failures of the sources to `logger`, until the returned function is called. */
export function startLogger(
  sources: Sources,
  logger: Logger | undefined,
  redact: Redact | undefined,
): () => void {
  return logger === undefined ? () => {} : sources.addSole(logging(logger, { redact }));
}
