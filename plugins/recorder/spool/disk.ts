// The main thread's side of the disk. It posts orders to the program in thread.ts, which carries
// them out in order and posts reports back.
import { createRequire } from 'node:module';
import type * as Threads from 'node:worker_threads';
import { realNow, within } from '../../common/index.js';
import { reasonOf } from '../otlp/index.js';
import { ANSWERED, STATE_AT } from './format.js';
import type { SpoolSettings } from './options.js';
import { FILE_NAME, HEARTBEAT_MS, NOBODY, type Listed } from './owners.js';
import { THREAD } from './thread.js';

/** The most bytes of records that wait for the thread. No record, and so no file, is larger. */
export const MAX_PENDING_BYTES = 16 * 2 ** 20;
/** Nothing waits any longer for a thread that has finished no order for this long. */
const PATIENCE_MS = 3000;
/** The spool looks at the thread more often than this, unless the process is frozen or blocked. */
const LOOK_MS = 1500;
/** The two counters that the threads share. */
const ORDERS_DONE = 0;
const PENDING_BYTES = 1;

export interface Listing {
  /** The spool files of this version and this user. */
  readonly files: Listed[];
  /** The names of everything else. */
  readonly others: string[];
}

/** What the thread reports of its own accord. */
export interface DiskReports {
  /** A system call failed. */
  failed(cause: string): void;
  /** The thread could not start, or has stopped. */
  stopped(cause: string): void;
  /** Something else has removed one of our files. */
  missing(): void;
  /** The records between these offsets of one of our files are not on disk. */
  lost(name: string, from: number, to: number): void;
  /** A file was deleted to make room. Another owner's file comes with its content. */
  evicted(name: string, content?: Uint8Array): void;
}

type Reply<Value> = (value: Value | undefined) => void;
type Order =
  | ['list' | 'close']
  | ['write', name: string, at: number, record: Buffer]
  | ['mark', name: string, offsets: number[]]
  | ['remove' | 'read', name: string]
  | ['take', former: string, name: string];

export class Disk {
  /** A file takes no more records once it would pass this size. */
  readonly fileBytes: number;
  // The module is loaded only now, because a recorder without a spool does not need it.
  readonly #threads = createRequire(process.execPath)('node:worker_threads') as typeof Threads;
  readonly #progress = new Int32Array(new SharedArrayBuffer(8));
  readonly #replies: Reply<never>[] = [];
  /** What to call at the thread's next report. */
  readonly #waiting: (() => void)[] = [];
  #port: Threads.MessagePort | undefined;
  #ordersGiven = 0;
  /** When the thread last finished orders, or was given one while it had none. */
  #activeAt = 0;
  #lookedAt = 0;

  constructor(
    settings: SpoolSettings,
    self: string,
    private readonly reports: DiskReports,
  ) {
    this.fileBytes = Math.min(settings.maxBytes / 16, 2 ** 20);
    try {
      this.#start(settings, self);
    } catch (error) {
      reports.stopped(reasonOf(error));
    }
  }

  get isOpen(): boolean {
    return this.#port !== undefined;
  }

  /** Whether the thread has orders, and has finished none for `PATIENCE_MS`. */
  get isStalled(): boolean {
    // The reports may only be unread, if the application has blocked the event loop.
    this.#receiveAll();
    return this.isOpen && !this.#isIdle && this.#patienceMs(Infinity) <= 0;
  }

  get #isIdle(): boolean {
    return Atomics.load(this.#progress, ORDERS_DONE) === this.#ordersGiven;
  }

  /** How many more bytes of records may wait for the thread. */
  get room(): number {
    return MAX_PENDING_BYTES - Atomics.load(this.#progress, PENDING_BYTES);
  }

  /** Takes the record's memory, which the caller can no longer use. */
  write(name: string, at: number, record: Buffer): void {
    Atomics.add(this.#progress, PENDING_BYTES, record.length);
    this.#order(['write', name, at, record], [record.buffer as ArrayBuffer]);
  }

  markAnswered(name: string, offsets: number[]): void {
    this.#order(['mark', name, offsets]);
  }

  remove(name: string): void {
    this.#order(['remove', name]);
  }

  list(reply: Reply<Listing>): void {
    this.#ask(['list'], reply);
  }

  read(name: string, reply: Reply<Uint8Array>): void {
    this.#ask(['read', name], reply);
  }

  /** Renames another owner's file and reads it. The reply is empty if someone else was first. */
  take(former: string, name: string, reply: Reply<Uint8Array>): void {
    this.#ask(['take', former, name], reply);
  }

  /** Waits for every reply, also to the orders that replies lead to. Returns whether all came. */
  async replied(deadline: number): Promise<boolean> {
    while (this.#replies.length) {
      const leftMs = this.#patienceMs(deadline);
      if (leftMs <= 0) return false;
      await within(leftMs, new Promise<void>((resolve) => this.#waiting.push(resolve)));
      this.#receiveAll();
    }
    return true;
  }

  /** Blocks until the thread has carried out every order. Returns whether it has. */
  finish(): boolean {
    const deadline = realNow() + PATIENCE_MS;
    while (this.#port) {
      const done = Atomics.load(this.#progress, ORDERS_DONE);
      this.#receiveAll();
      if (done === this.#ordersGiven) break;
      const leftMs = this.#patienceMs(deadline);
      if (leftMs <= 0) return false;
      Atomics.wait(this.#progress, ORDERS_DONE, done, Math.min(leftMs, LOOK_MS / 2));
    }
    return true;
  }

  /** Leaves our files to any other process, and ends the thread. It blocks, as `finish` does. */
  close(): boolean {
    this.#order(['close']);
    const finished = this.finish();
    this.#disconnect();
    return finished;
  }

  #start(settings: SpoolSettings, self: string): void {
    const { port1, port2 } = new this.#threads.MessageChannel();
    const workerData = {
      ...settings,
      port: port2,
      progress: this.#progress,
      fileBytes: this.fileBytes,
      maxFileBytes: MAX_PENDING_BYTES,
      fileName: FILE_NAME,
      self,
      nobody: NOBODY,
      heartbeatMs: HEARTBEAT_MS,
      stateAt: STATE_AT,
      answered: ANSWERED,
    };
    // With no arguments and no environment, the thread runs none of the application's preloads.
    const options = { eval: true, execArgv: [], env: {}, workerData, transferList: [port2] };
    const worker = new this.#threads.Worker(THREAD, options).on('error', (error) => {
      this.#disconnect();
      this.reports.stopped(reasonOf(error));
    });
    worker.unref();
    this.#port = port1.on('message', (report) => this.#receive(report));
    port1.unref();
  }

  #disconnect(): void {
    this.#port = undefined;
    this.#replies.length = 0;
    for (const wake of this.#waiting.splice(0)) wake();
  }

  #patienceMs(deadline: number): number {
    const now = realNow();
    // The thread was frozen with the process, so a gap between two looks is not held against it.
    const gapMs = now - Math.max(this.#lookedAt, this.#activeAt);
    if (gapMs > LOOK_MS) this.#activeAt += gapMs - LOOK_MS;
    this.#lookedAt = now;
    return Math.min(deadline, this.#activeAt + PATIENCE_MS) - now;
  }

  #order(order: Order, transfer?: ArrayBuffer[]): void {
    if (!this.#port) return;
    if (this.#isIdle) this.#activeAt = realNow();
    // The count wraps around as the shared one does.
    this.#ordersGiven = (this.#ordersGiven + 1) | 0;
    this.#port.postMessage(order, transfer);
  }

  #ask<Value>(order: Order, reply: Reply<Value>): void {
    if (this.#port) this.#replies.push(reply);
    this.#order(order);
  }

  #receiveAll(): void {
    for (let next; (next = this.#port && this.#threads.receiveMessageOnPort(this.#port));)
      this.#receive(next.message);
  }

  #receive([kind, ...details]: ['done' | 'reply' | keyof DiskReports, ...unknown[]]): void {
    if (!this.#port) return;
    if (kind === 'done') this.#activeAt = realNow();
    else if (kind === 'reply') this.#replies.shift()!(details[0] as never);
    else Reflect.apply(this.reports[kind], this.reports, details);
    for (const wake of this.#waiting.splice(0)) wake();
  }
}
