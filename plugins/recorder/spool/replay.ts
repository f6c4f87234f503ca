// Reads waiting records back into the export queue: first this recorder's own, and then those of
// dead owners. It holds one file in memory at a time, and queues only a small window of records.
// They rank as slow traces, so a live failure is sent before them and is never dropped for them.
import { backoffMs, realNow } from '../../common/index.js';
import type { Block, Bounds, ExportLoop, ExportQueue, SpanCounts } from '../export/index.js';
import { SLOW, Trace } from '../span/index.js';
import type { Disk } from './disk.js';
import type { Entry, SpoolFile, SpoolFiles } from './files.js';
import { readRecords, type SpoolRecord } from './format.js';
import type { Owners } from './owners.js';
import type { Problems } from './problems.js';

/** The window is this share of the buffer, and at most `MAX_WINDOW_BYTES`. */
const WINDOW_SHARE = 1 / 8;
const MAX_WINDOW_BYTES = 2 * 2 ** 20;
/** The pauses after replayed records have come back unanswered. */
const REPLAY_BACKOFF = { firstMs: 1000, maxMs: 30_000 };

/** The parts of the recorder that replayed records pass through. */
export interface Outlet {
  readonly bounds: Bounds;
  readonly queue: ExportQueue;
  readonly loop: ExportLoop;
}

export class Replay {
  /** The files of dead owners, oldest first. */
  orphans: string[] = [];
  /** How many replayed blocks have been answered, and how many have come back unanswered. */
  answered = 0;
  returned = 0;
  /** The record that is being added to the queue at this moment. */
  #adding: Entry | undefined;
  readonly #window = new Set<Block>();
  #windowSpans = 0;
  #windowBytes = 0;
  /** The records that have been read and not yet queued, last first. */
  #read: { entry: Entry; record: SpoolRecord }[] = [];
  #reading = false;
  #failures = 0;
  #pausedUntil = 0;
  #stopped = false;

  constructor(
    private readonly outlet: Outlet,
    private readonly disk: Disk,
    private readonly files: SpoolFiles,
    private readonly owners: Owners,
    private readonly counts: SpanCounts,
    private readonly problems: Problems,
  ) {}

  /** Whether any replayed record is in the queue or in a request. */
  get isSending(): boolean {
    return this.#window.size > 0;
  }

  /** Returns whether the block is one that this object is adding. */
  added(block: Block): boolean {
    const entry = this.#adding;
    if (!entry) return false;
    this.#adding = undefined;
    this.files.requeued(entry, block);
    this.#window.add(block);
    this.#windowSpans += block.count;
    this.#windowBytes += block.size;
    return true;
  }

  removed(block: Block, answered: boolean): void {
    if (!this.#window.delete(block)) return;
    this.#windowSpans -= block.count;
    this.#windowBytes -= block.size;
    if (answered) {
      this.answered++;
      this.#failures = 0;
    } else {
      this.returned++;
      if (realNow() >= this.#pausedUntil)
        this.#pausedUntil = realNow() + backoffMs(REPLAY_BACKOFF, ++this.#failures);
    }
  }

  /** Ends a pause. A flush does that, because it may be the last chance. */
  resume(): void {
    this.#pausedUntil = 0;
    this.fill();
  }

  stop(): void {
    this.#stopped = true;
    this.#read = [];
  }

  /** Queues as many records as fit, and reads the next file if all did. */
  fill(): void {
    if (this.#stopped || this.#reading || realNow() < this.#pausedUntil) return;
    const { queue, loop } = this.outlet;
    const before = this.#window.size;
    for (let next; (next = this.#read.at(-1)) && this.#fits(next.record); this.#read.pop()) {
      const { entry, record } = next;
      if (!isWaiting(entry)) continue;
      const trace = new Trace(0);
      trace.rank = SLOW;
      // This makes the trace durable, so that a part which is split off and queued anew is written.
      trace.longOpen = true;
      this.#adding = entry;
      queue.add(trace, record.origin, record.count, record.spans, record.spans.length);
    }
    if (this.#window.size > before) loop.tick();
    if (!this.#read.length) this.#readNext();
  }

  /** A record that is larger than the window, or than the whole buffer, goes alone. */
  #fits({ count, spans }: SpoolRecord): boolean {
    const { bounds, queue } = this.outlet;
    const inWindow =
      this.#windowSpans + count <= bounds.maxSpans * WINDOW_SHARE &&
      this.#windowBytes + spans.length <=
        Math.min(bounds.maxBytes * WINDOW_SHARE, MAX_WINDOW_BYTES);
    const inBuffer =
      this.counts.buffered + count <= bounds.maxSpans &&
      queue.bytes + spans.length <= bounds.maxBytes;
    return queue.bytes === 0 || (inBuffer && (inWindow || !this.isSending));
  }

  #readNext(): void {
    const { toRead } = this.files;
    for (const file of toRead) {
      toRead.delete(file);
      const waiting = [...file.entries.values()].filter(isWaiting);
      if (waiting.length) return this.#readOwn(file, waiting);
    }
    const orphan = this.orphans.shift();
    if (orphan !== undefined) this.#take(orphan);
  }

  #readOwn(file: SpoolFile, waiting: Entry[]): void {
    this.#reading = true;
    this.disk.read(file.name, (content) => {
      this.#reading = false;
      if (content) return this.#hold(waiting, this.#recordsOf(file.name, content));
      // The next scan tells whether the file is gone. If it is not, reading is tried again.
      if (file.entries.size) this.files.toRead.add(file);
    });
  }

  #take(orphan: string): void {
    const name = this.owners.newName(orphan);
    this.#reading = true;
    this.disk.take(orphan, name, (content) => {
      this.#reading = false;
      if (!content) return this.fill();
      const records = this.#recordsOf(orphan, content);
      this.#hold([...this.files.adopt(name, records).entries.values()], records);
    });
  }

  #recordsOf(name: string, content: Uint8Array): SpoolRecord[] {
    const { records, damagedBytes } = readRecords(content);
    if (damagedBytes) this.problems.damaged(name, damagedBytes);
    return records;
  }

  /** Pairs each entry with its record. One that has none was damaged on disk. */
  #hold(entries: Entry[], records: SpoolRecord[]): void {
    const byOffset = new Map(records.map((record) => [record.at, record]));
    for (const entry of entries.filter(isWaiting).reverse()) {
      const record = byOffset.get(entry.at);
      if (record) this.#read.push({ entry, record });
      else this.files.loseEntry(entry);
    }
    this.fill();
  }
}

const isWaiting = (entry: Entry): boolean => !entry.block && entry.file.entries.has(entry.at);
