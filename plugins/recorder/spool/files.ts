// Knows where each unanswered record of this recorder's files is. A record is either *queued*, when
// the export queue holds a block with the same spans, or *waiting*, when it is only on disk. The
// spans of waiting records are `counts.spooled`.
import type { Block, SpanCounts } from '../export/index.js';
import type { Disk } from './disk.js';
import type { SpoolRecord } from './format.js';
import type { Owners } from './owners.js';

export interface Entry {
  readonly file: SpoolFile;
  readonly at: number;
  readonly count: number;
  /** The block, while the record is queued. */
  block: Block | undefined;
}

export class SpoolFile {
  /** The unanswered records, by offset. */
  readonly entries = new Map<number, Entry>();
  /** The offsets of the answered records that are not yet marked on disk. */
  readonly answered: number[] = [];
  size = 0;

  constructor(readonly name: string) {}
}

export class SpoolFiles {
  /** The files that may have waiting records, in the order in which they are to be read. */
  readonly toRead = new Set<SpoolFile>();
  readonly #byName = new Map<string, SpoolFile>();
  readonly #queued = new Map<Block, Entry>();
  /** The files that have lost entries since the last `settle`. */
  readonly #changed = new Set<SpoolFile>();
  /** The file that takes new records. */
  #current: SpoolFile | undefined;

  constructor(
    private readonly disk: Disk,
    private readonly owners: Owners,
    private readonly counts: SpanCounts,
  ) {}

  /** Writes the record of a block that is in the queue. */
  append(block: Block, record: Buffer): void {
    let file = this.#current;
    if (!file || file.size + record.length > this.disk.fileBytes)
      file = this.#current = this.#open(this.owners.newName());
    const entry = { file, at: file.size, count: block.count, block };
    file.entries.set(entry.at, entry);
    file.size += record.length;
    this.#queued.set(block, entry);
    this.disk.write(file.name, entry.at, record);
  }

  /** Takes on a file of another process. All its records wait. */
  adopt(name: string, records: readonly SpoolRecord[]): SpoolFile {
    const file = this.#open(name);
    for (const { at, count } of records) {
      file.entries.set(at, { file, at, count, block: undefined });
      this.counts.inherit(count);
    }
    this.#change(file);
    return file;
  }

  /** Notes that a waiting record has been read back into the queue. */
  requeued(entry: Entry, block: Block): void {
    entry.block = block;
    this.#queued.set(block, entry);
    this.counts.spooled -= entry.count;
    this.counts.buffered += entry.count;
  }

  /** Notes that a block has left the queue. If it was not answered, its record now waits. */
  removed(block: Block, answered: boolean): void {
    const entry = this.#queued.get(block);
    if (!entry) return;
    if (answered) {
      entry.file.answered.push(entry.at);
      return this.#forget(entry);
    }
    this.#queued.delete(block);
    entry.block = undefined;
    this.toRead.add(entry.file);
    this.counts.spare(entry.count);
  }

  /**
   * Forgets the records between two offsets of a file, which are not on disk after all. It counts
   * the waiting ones as dropped, and returns the blocks of the queued ones.
   */
  lose(name: string, from: number, to: number): Block[] {
    const file = this.#byName.get(name);
    if (file === this.#current) this.#current = undefined;
    const lost = [...(file?.entries.values() ?? [])].filter(({ at }) => at >= from && at < to);
    for (const entry of lost) this.loseEntry(entry);
    return lost.flatMap(({ block }) => block ?? []);
  }

  /** Forgets every record, as `lose` does. */
  loseAll(): void {
    for (const name of this.#byName.keys()) this.lose(name, 0, Infinity);
  }

  loseEntry(entry: Entry): void {
    this.#forget(entry);
    if (!entry.block) this.counts.dropSpooled(entry.count);
  }

  /** Marks the answered records on disk, and deletes the files that hold no others. */
  settle(): void {
    for (const file of this.#changed) {
      if (!file.entries.size) {
        this.disk.remove(file.name);
        this.#byName.delete(file.name);
        this.toRead.delete(file);
        if (file === this.#current) this.#current = undefined;
      } else if (file.answered.length) this.disk.markAnswered(file.name, file.answered.splice(0));
    }
    this.#changed.clear();
  }

  #open(name: string): SpoolFile {
    const file = new SpoolFile(name);
    this.#byName.set(name, file);
    return file;
  }

  #forget(entry: Entry): void {
    if (entry.block) this.#queued.delete(entry.block);
    entry.file.entries.delete(entry.at);
    this.#change(entry.file);
  }

  /** A whole batch is answered at once, so one microtask settles it. */
  #change(file: SpoolFile): void {
    if (!this.#changed.size) void Promise.resolve().then(() => this.settle());
    this.#changed.add(file);
  }
}
