// Async dendrites that do no I/O resume each other through microtasks alone. A cycle of them would
// keep the event loop from ever turning, so that no timer, abort, export or scrape could run.
import { isFake } from '../common/index.js';

/** After this many async hops of one CNS, its runs wait until the event loop has turned. */
const MAX_HOPS = 5000;

/** This is taken as the module loads, before most tests install their fakes. */
const setTimer = setTimeout;

/** Calls `callback` in a later turn of the event loop. No library of fake timers fakes a channel. */
export function nextTurn(callback: () => void): void {
  if (typeof MessageChannel !== 'function') {
    if (isFake(setTimer)) void Promise.resolve().then(callback);
    else setTimer(callback, 0);
    return;
  }
  // Each call has a channel of its own. Node reads up to 1,000 messages from one port in one turn.
  const { port1, port2 } = new MessageChannel();
  port1.addEventListener('message', () => {
    port1.close();
    callback();
  });
  port1.start();
  port2.postMessage(undefined);
}

/**
 * Counts a CNS's async hops. At half the limit it starts to watch for a turn, which resets the
 * count. So a CNS whose hops do I/O never waits.
 */
export class Turns {
  /** While this is set, runs must wait for it before they go on. */
  due: Promise<void> | undefined;
  #hops = 0;
  #next: Promise<void> | undefined;

  countHop(): void {
    const hops = ++this.#hops;
    if (hops === MAX_HOPS / 2) this.#watch();
    else if (hops === MAX_HOPS) this.due = this.#next;
  }

  #watch(): void {
    this.#next = new Promise((resolve) =>
      nextTurn(() => {
        this.#hops = 0;
        this.due = this.#next = undefined;
        resolve();
      }),
    );
  }
}
