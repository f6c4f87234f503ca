// The spool watches the export queue, and keeps on disk a record of each block of a durable trace.
//
// 1. `added` hands the record to the disk's thread at once (disk.ts), so the record is written even
//    if the event loop never turns again.
// 2. When the backend answers for the block, its record is marked, and a file of marked records is
//    deleted (files.ts). If the queue gives the block up instead, the record waits on disk.
// 3. Every `SCAN_MS`, the spool lists the folder and looks for dead owners' files (owners.ts).
// 4. Waiting records and those files go back through the queue (replay.ts).
import { now, realInterval, realNow, sleep, type Timer } from '../../common/index.js';
import { LONG_OPEN_MS } from '../../spans/index.js';
import type { Block, QueueWatcher, SpanCounts } from '../export/index.js';
import { reasonOf } from '../otlp/index.js';
import type { Trace } from '../span/index.js';
import { Disk, MAX_PENDING_BYTES, type DiskReports, type Listing } from './disk.js';
import { SpoolFiles } from './files.js';
import { encodeRecord, readRecords } from './format.js';
import type { SpoolSettings } from './options.js';
import { HEARTBEAT_MS, Owners, isNewer } from './owners.js';
import { Problems } from './problems.js';
import { Replay, type Outlet } from './replay.js';

const SCAN_MS = 1000;

export class Spool implements QueueWatcher {
  readonly #owners = new Owners();
  readonly #problems: Problems;
  readonly #disk: Disk;
  readonly #files: SpoolFiles;
  #replay!: Replay;
  #outlet!: Outlet;
  #timer: Timer | undefined;
  /** The queued blocks of open traces that are not durable yet, but may become so. */
  readonly #undecided = new Map<Trace, Set<Block>>();
  /** The queued blocks of durable traces that a slow, full or faulty disk does not have. */
  readonly #unwritten = new Set<Block>();
  /** The folder's free bytes at the last scan, less what has been written since. */
  #room: number;
  #failedSinceScan = false;
  #scanning = false;
  #fillScheduled = false;

  /** Pass the spool to the queue, and then call `start`. */
  constructor(
    private readonly settings: SpoolSettings,
    private readonly counts: SpanCounts,
  ) {
    this.#room = settings.maxBytes;
    this.#problems = new Problems(settings, counts.warnings);
    this.#disk = new Disk(settings, this.#owners.self, this.#reports());
    this.#files = new SpoolFiles(this.#disk, this.#owners, counts);
    // The metric gets its series now, so that an alert sees the first increase.
    counts.dropSpooled(0);
  }

  start(outlet: Outlet): void {
    this.#outlet = outlet;
    const { counts } = this;
    this.#replay = new Replay(
      outlet,
      this.#disk,
      this.#files,
      this.#owners,
      counts,
      this.#problems,
    );
    this.#timer = realInterval(() => this.#scan(), SCAN_MS);
    this.#scan();
  }

  /** Whether the durable traces in memory are on disk too, as far as the thread has reported. */
  get isWriting(): boolean {
    return this.#disk.isOpen && !this.#disk.isStalled && !this.#unwritten.size;
  }

  added(block: Block): void {
    const { trace } = block;
    if (this.#replay.added(block)) return;
    if (trace.durable) {
      this.#writeEarlier(trace);
      this.#write(block);
    } else if (trace.open > 0)
      this.#undecided.set(trace, (this.#undecided.get(trace) ?? new Set()).add(block));
  }

  removed(block: Block, answered: boolean): void {
    const { trace } = block;
    if (!answered && trace.durable) {
      this.#writeEarlier(trace);
      if (this.#unwritten.has(block) && !this.#failedSinceScan) this.#retry(block);
    }
    const undecided = this.#undecided.get(trace);
    if (undecided?.delete(block) && !undecided.size) this.#undecided.delete(trace);
    this.#unwritten.delete(block);
    this.#files.removed(block, answered);
    this.#replay.removed(block, answered);
    if (!answered || this.#fillScheduled) return;
    // The backend is taking spans, and the buffer is about to have room.
    this.#fillScheduled = true;
    void Promise.resolve().then(() => {
      this.#fillScheduled = false;
      this.#replay.fill();
    });
  }

  /**
   * Flushes the export loop, and then sends what waits on disk. It ends early when the backend or
   * the disk does not answer.
   */
  async flush(timeoutMs: number): Promise<void> {
    const deadline = realNow() + timeoutMs;
    const { loop } = this.#outlet;
    const replay = this.#replay;
    const { returned } = replay;
    this.#scan();
    replay.resume();
    await loop.flush(timeoutMs);
    while ((await this.#disk.replied(deadline)) && replay.returned === returned) {
      const leftMs = deadline - realNow();
      if (leftMs <= 0 || !this.#disk.isOpen) return;
      if (replay.isSending) {
        const { answered } = replay;
        await loop.flush(leftMs);
        if (replay.answered === answered) return;
      } else if (this.#owners.inDoubt) {
        await sleep(Math.min(HEARTBEAT_MS / 2, leftMs));
        this.#scan();
      } else return;
    }
  }

  /** Stops replaying, and blocks until all that is durable is on disk. */
  save(): void {
    this.#replay.stop();
    this.#catchUp();
    if (!this.#disk.finish()) this.#problems.slow();
    this.#problems.print();
  }

  /** Marks what has been answered, and leaves the rest to the next process. It blocks. */
  close(): void {
    this.#timer?.cancel();
    this.#replay.stop();
    this.#files.settle();
    if (!this.#disk.close()) this.#problems.slow();
    this.#problems.print();
  }

  #write(block: Block): void {
    if (!this.#disk.isOpen) return;
    const maxBytes = Math.min(this.settings.maxBytes, MAX_PENDING_BYTES) / 2;
    if (block.size > maxBytes) return this.#problems.tooLarge();
    if (this.#disk.room < block.size) {
      this.#unwritten.add(block);
      return this.#problems.slow();
    }
    try {
      const record = encodeRecord(block);
      if (record.length > maxBytes) return this.#problems.tooLarge();
      this.#room -= record.length;
      this.#files.append(block, record);
    } catch (error) {
      this.#problems.failed(reasonOf(error));
    }
  }

  #writeEarlier(trace: Trace): void {
    const earlier = this.#undecided.get(trace);
    if (!earlier) return;
    this.#undecided.delete(trace);
    for (const block of earlier) this.#write(block);
  }

  /** Writes an unwritten block only if the folder has room, so that no newer record goes for it. */
  #retry(block: Block): boolean {
    if (block.size > Math.min(this.#room - this.settings.maxBytes / 4, this.#disk.room))
      return false;
    this.#unwritten.delete(block);
    this.#write(block);
    return true;
  }

  /** Writes what should be on disk and is not. A disk that has just failed gets one block only. */
  #catchUp(): void {
    // The tail sampler no longer visits an open trace with no held spans, so it is aged here.
    const longAgo = now() - LONG_OPEN_MS;
    for (const trace of this.#undecided.keys())
      if (trace.durable || (trace.open > 0 && trace.startedAt < longAgo)) this.#writeEarlier(trace);
    for (const block of this.#unwritten) if (!this.#retry(block) || this.#failedSinceScan) break;
  }

  #scan(): void {
    if (this.#disk.isStalled) this.#problems.slow();
    if (this.#scanning) return;
    this.#scanning = true;
    const roomBefore = this.#room;
    this.#disk.list((listing) => {
      this.#scanning = false;
      if (!listing) return;
      // The listing does not show the records that were handed to the thread after it was ordered.
      const listed = listing.files.reduce((sum, { size }) => sum + size, 0);
      this.#room = this.settings.maxBytes - listed - (roomBefore - this.#room);
      this.#note(listing);
      this.#catchUp();
      this.#failedSinceScan = false;
      this.#replay.fill();
    });
  }

  #note({ files, others }: Listing): void {
    this.#replay.orphans = this.#owners.orphans(files);
    for (const name of others) {
      if (isNewer(name)) this.#problems.newer(name);
      // The root of a volume has this folder.
      else if (name !== 'lost+found') this.#problems.foreign(name);
    }
  }

  #reports(): DiskReports {
    return {
      failed: (cause) => {
        this.#failedSinceScan = true;
        this.#problems.failed(cause);
      },
      stopped: (cause) => {
        // A thread that cannot start says so before there are any files.
        this.#files?.loseAll();
        this.#problems.stopped(cause);
      },
      missing: () => this.#problems.missing(),
      lost: (name, from, to) => {
        for (const block of this.#files.lose(name, from, to)) this.#unwritten.add(block);
      },
      evicted: (name, content) => {
        this.#problems.full();
        // A living owner counts its own loss, because only it knows what it still has in memory.
        if (!content || this.#owners.hasLivingOwner(name)) return;
        for (const { count } of readRecords(content).records) {
          this.counts.inherit(count);
          this.counts.dropSpooled(count);
        }
      },
    };
  }
}
