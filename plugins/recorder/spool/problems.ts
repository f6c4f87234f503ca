import type { Warnings } from '../../common/index.js';
import type { SpoolSettings } from './options.js';

/** The spool's warnings. Each names the cause, what it costs, and the remedy. */
export class Problems {
  readonly #pending = new Map<string, string>();

  constructor(
    private readonly settings: SpoolSettings,
    private readonly warnings: Warnings,
  ) {}

  failed(cause: string): void {
    const remedy =
      cause === 'ENOSPC' || cause === 'EDQUOT'
        ? 'Free space on that disk, or lower spool.maxBytes.'
        : 'Set spool.dir to a real folder that this user can write to.';
    this.#warn('failed', `cannot be used (${cause}). ${MEMORY_ONLY} ${remedy}`);
  }

  stopped(cause: string): void {
    this.#warn(
      'stopped',
      `has no thread to write with (${cause}). ${MEMORY_ONLY} Let the process start worker threads.`,
    );
  }

  slow(): void {
    this.#warn('slow', `is on a disk that does not keep up. ${MEMORY_ONLY} Use a local disk.`);
  }

  tooLarge(): void {
    this.#warn(
      'large',
      'has no room for spans of this size, which wait in memory only. Raise spool.maxBytes, or set OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT.',
    );
  }

  full(): void {
    this.#warn(
      'full',
      `is full at ${this.settings.maxBytes} bytes, so its oldest traces are being deleted. Check the backend, or raise spool.maxBytes.`,
    );
  }

  missing(): void {
    this.#warn(
      'missing',
      'has lost a file to another process. Traces that are still in memory are written again. Keep clean-up jobs out of the folder, or raise spool.maxBytes if it is full.',
    );
  }

  damaged(name: string, bytes: number): void {
    this.#warn(
      'damaged',
      `has ${bytes} unreadable bytes in ${name}, which are skipped. The other records are sent. A kill during a write leaves such bytes; if there was none, check the disk.`,
    );
  }

  newer(name: string): void {
    this.#warn(
      'newer',
      `holds files of a newer release, such as ${quote(name)}, and leaves them alone. Run that release to send them.`,
    );
  }

  foreign(name: string): void {
    this.#warn(
      'foreign',
      `holds things that are not this user's spool files, such as ${quote(name)}, and leaves them alone. Give the spool a folder of its own.`,
    );
  }

  /** Prints the warnings that wait. A process that is ending runs no microtask to do so. */
  print(): void {
    for (const [topic, text] of this.#pending) {
      this.#pending.delete(topic);
      this.warnings.once(`spool ${topic}`, `The spool in ${this.settings.dir} ${text}`);
    }
  }

  /** Printing waits, because the queue may be mid-change, and the console may itself end a span. */
  #warn(topic: string, text: string): void {
    if (!this.#pending.size) void Promise.resolve().then(() => this.print());
    if (!this.#pending.has(topic)) this.#pending.set(topic, text);
  }
}

const MEMORY_ONLY = 'Traces are still sent, but a kill loses those in memory.';
const quote = (name: string): string => JSON.stringify(name);
