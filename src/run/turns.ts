// Async dendrites that do no I/O resume each other through microtasks alone. A cycle of them would
// keep the event loop from ever turning, so that no timer, abort, export or scrape could run.
//
// A turn is noticed through a message on a channel, which no library of fake timers holds back.
import { isFake } from '../common/index.js';

/** After this many async hops of one CNS, its runs wait until the event loop has turned. */
const MAX_HOPS = 10_000;
/** Watching costs as much as a thousand empty hops, so it begins only at this count. */
const WATCH_FROM = 8000;

/** For hosts with no channels. It is taken as the module loads, before most tests fake it. */
const setTimer = setTimeout;

/** Counts a CNS's async hops. A turn resets the count, so a CNS whose hops do I/O does not wait. */
export class Turns {
  /** While this is set, runs must wait for it before they go on. */
  due: Promise<void> | undefined;
  #hops = 0;
  #next: Promise<void> | undefined;
  #resolve: (() => void) | undefined;
  /** Two channels take turns, because Node reads up to 1,000 messages from one port in a row. */
  #channels: InstanceType<typeof MessageChannel>[] = [];
  #posted = false;

  countHop(): void {
    if (++this.#hops >= WATCH_FROM) this.#watch();
  }

  /** Resolves in a later turn of the event loop. */
  next(): Promise<void> {
    if (!this.#posted) this.#post();
    return (this.#next ??= new Promise((resolve) => (this.#resolve = resolve)));
  }

  #watch(): void {
    if (this.#hops === WATCH_FROM) void this.next();
    else if (this.#hops === MAX_HOPS) this.due = this.next();
  }

  #post(): void {
    this.#posted = true;
    const onTurn = (): void => this.#onTurn();
    if (typeof MessageChannel !== 'function')
      return void (isFake(setTimer) ? Promise.resolve().then(onTurn) : setTimer(onTurn, 0));
    let channel = this.#channels.length === 2 ? this.#channels.shift() : undefined;
    if (!channel) {
      channel = new MessageChannel();
      channel.port1.addEventListener('message', onTurn);
      channel.port1.start();
    }
    this.#channels.push(channel);
    channel.port2.postMessage(undefined);
  }

  #onTurn(): void {
    const starving = this.due !== undefined;
    this.#resolve?.();
    this.#hops = 0;
    this.#posted = false;
    this.due = this.#next = this.#resolve = undefined;
    // An open channel keeps the process alive, so it stays only while it is likely to be needed.
    if (starving) this.#post();
    else for (const { port1 } of this.#channels.splice(0)) port1.close();
  }
}
