// `handleSignals`. One pair of handlers serves all start() calls of the process, and ends them all.
import { constants } from 'node:os';
import type { Listener, Source } from '../../../src/index.js';
import {
  FLUSH_TIMEOUT_MS,
  SHUTDOWN_TIMEOUT_MS,
  hookListener,
  processWide,
  realNow,
  sleep,
  within,
} from '../../common/index.js';
import { applicationHandles, echoMs, endWorkers, type Signal } from './signal-peers.js';

/** One start() call. */
export interface Member {
  readonly sources: Source;
  /** How long a signal waits for runs, or undefined if this call did not ask for the handlers. */
  readonly timeoutMs: number | undefined;
  /** Whether its `timeoutMs` applies only if no other call has one. */
  readonly standby: boolean;
  flush(timeoutMs: number): Promise<void>;
  shutdown(timeoutMs: number): Promise<void>;
}

const SIGNALS: readonly Signal[] = ['SIGTERM', 'SIGINT'];

/** The runs are over once none has been open for this long, in which the last answers go out. */
const QUIET_MS = 50;
/** How long the last export may take when the application has had its turn, and ends by a signal. */
const LAST_EXPORT_MS = 1000;
/** How long a signal that the process sent to itself may take to end it. */
const RAISE_MS = 200;

class Signals {
  /** Each member, with the remover of its counting listener while the handlers are installed. */
  readonly #members = new Map<Member, (() => void) | undefined>();
  #installed = false;
  /** The signal that is ending the process, and when it came. */
  #ending: { signal: Signal; at: number } | undefined;
  /** Whether a handler has removed itself during this turn, as one added with `once` does. */
  #justLeft = false;
  /** The signals that have come, and that the application handled. */
  readonly #handled = new Set<Signal>();
  #open = 0;
  #started = 0;

  join(member: Member): () => void {
    this.#members.set(member, undefined);
    this.#update();
    return () => {
      this.#members.get(member)?.();
      this.#members.delete(member);
      this.#update();
    };
  }

  #update(): void {
    if (this.#ending) return;
    const wanted = [...this.#members.keys()].some(({ timeoutMs }) => timeoutMs !== undefined);
    for (const [member, off] of this.#members) {
      if (wanted === !!off) continue;
      off?.();
      this.#members.set(member, off ? undefined : member.sources.addResponseListener(this.#count));
    }
    if (wanted !== this.#installed) this.#install(wanted);
  }

  #install(on: boolean): void {
    this.#installed = on;
    // Ours come first, while the application's `once` handlers can still be counted.
    for (const signal of SIGNALS) process[on ? 'prependListener' : 'off'](signal, this.#onSignal);
    process[on ? 'on' : 'off']('removeListener', this.#onRemoval);
  }

  readonly #onRemoval = (event: unknown): void => {
    if (!SIGNALS.includes(event as Signal)) return;
    this.#justLeft = true;
    void Promise.resolve().then(() => (this.#justLeft = false));
  };

  readonly #count: Listener = hookListener('handleSignals', () => {
    let open = 0;
    const add = (runs: number): void => void ((open += runs), (this.#open += runs));
    return {
      runStart: () => (this.#started++, add(1)),
      runEnd: () => add(-1),
      detach: () => add(-open),
    };
  });

  readonly #onSignal = (signal: Signal): void => {
    if (this.#ending) {
      const { signal: first, at } = this.#ending;
      if (first !== signal || realNow() - at > echoMs(signal)) void this.#raise(signal);
      return;
    }
    if (!this.#justLeft && !applicationHandles(signal)) return void this.#end(signal);
    // Node does not stay alive for a pending signal, such as one that the handler sends last of all.
    if (!this.#handled.size) process.once('beforeExit', () => void sleep(QUIET_MS));
    this.#handled.add(signal);
    for (const each of this.#members.keys()) void each.flush(FLUSH_TIMEOUT_MS);
    this.#standAside(signal);
  };

  /**
   * Hides our handler while the others run. Many end the process only if they are alone, and would
   * otherwise leave it running. Ours is back before one of them can send the signal again.
   */
  #standAside(signal: Signal): void {
    const { kill } = process;
    const comeBack = (): void => {
      if (process.kill === noticed) process.kill = kill;
      if (this.#installed && !process.listeners(signal).includes(this.#onSignal))
        process.prependListener(signal, this.#onSignal);
    };
    const noticed: typeof kill = (...given) => (comeBack(), kill.apply(process, given));
    process.kill = noticed;
    process.off(signal, this.#onSignal);
    void Promise.resolve().then(comeBack);
  }

  async #end(signal: Signal): Promise<void> {
    this.#ending = { signal, at: realNow() };
    // A handler such as NestJS's cleans up, removes itself and sends the signal again.
    const hadTurn = this.#handled.has(signal);
    if (!hadTurn) {
      const waitMs = this.#waitMs();
      await Promise.all([this.#runsOver(waitMs), endWorkers(signal, waitMs + SHUTDOWN_TIMEOUT_MS)]);
    }
    const timeoutMs = hadTurn ? LAST_EXPORT_MS : SHUTDOWN_TIMEOUT_MS;
    const ending = [...this.#members.keys()].map((each) => each.shutdown(timeoutMs));
    await within(timeoutMs + RAISE_MS, Promise.allSettled(ending));
    await this.#raise(signal);
  }

  #waitMs(): number {
    const asking = [...this.#members.keys()].filter(({ timeoutMs }) => timeoutMs !== undefined);
    return (asking.filter(({ standby }) => !standby).at(-1) ?? asking[0]!).timeoutMs!;
  }

  async #runsOver(timeoutMs: number): Promise<void> {
    let late = false;
    const watch = async (): Promise<void> => {
      while (!late) {
        const [open, started] = [this.#open, this.#started];
        await sleep(QUIET_MS);
        if (!open && started === this.#started) return;
      }
    };
    late = !(await within(timeoutMs, watch()));
  }

  /** Ends the process as the signal would have. */
  async #raise(signal: Signal): Promise<void> {
    if (!this.#installed) return;
    this.#install(false);
    process.kill(process.pid, signal);
    // signal-exit acts on a later turn of the event loop, and the kernel ignores this for PID 1.
    await sleep(RAISE_MS);
    process.exit(128 + constants.signals[signal]);
  }
}

/** Lets a signal end `member`, until the returned function is called. */
export function joinSignals(member: Member): () => void {
  return processWide('signals.1', () => new Signals()).join(member);
}
