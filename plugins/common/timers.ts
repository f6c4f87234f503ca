// The timers and the clock of delivery, which a test's fake timers do not reach. A backend answers
// in real time, so a fake clock must neither stall an export nor time it out.
//
// The functions are taken once, as this module loads, which covers a fake that is installed later.
// Jest fakes only the globals, so those of `node:timers` are preferred. Sinon and node:test replace
// that module's too. If they already have, `Atomics.waitAsync` is the timer.
//
// The times of runs and spans are another matter: they follow the application's clock.
import { MAX_TIMER_MS, isFake } from './engine.js';

export interface Timer {
  cancel(): void;
}

interface Timeout extends Timer {
  /** Lets the process end before the timer fires. */
  unref(): Timer;
}

type Timers = Pick<typeof globalThis, 'setTimeout' | 'clearTimeout' | 'setImmediate'>;
type Fakeable = { clock?: { runMicrotasks?(): void } };

const node = globalThis.process as Partial<NodeJS.Process> | undefined;
const timers: Timers = node?.getBuiltinModule?.('node:timers') ?? globalThis;
const { setTimeout: set, clearTimeout: clear, setImmediate: setSoon } = timers;
const canWait = node?.versions?.node !== undefined && 'waitAsync' in Atomics;
const mustWait = canWait && [set, clear, setSoon].some(isFake);
/** No library fakes `process.uptime`, so it stands in for a clock that is fake. */
const uptimeMs = (): number => (node?.uptime?.() ?? 0) * 1000;
const uptimeToClock = isFake(performance) ? undefined : performance.now() - uptimeMs();

/** Milliseconds on a monotonic clock that no fake timer moves. Only differences have a meaning. */
export function realNow(): number {
  if (uptimeToClock === undefined) return uptimeMs();
  return isFake(performance) ? uptimeMs() + uptimeToClock : performance.now();
}

/** Calls `callback` after `ms` of real time. */
export function realTimeout(callback: () => void, ms: number): Timeout {
  const delay = Math.min(Math.max(ms, 1), MAX_TIMER_MS);
  if (mustWait) return waitingTimeout(callback, delay);
  const handle = set(callback, delay);
  const timer: Timeout = { cancel: () => clear(handle), unref: () => (handle.unref?.(), timer) };
  return timer;
}

/** Calls `callback` every `ms` of real time. It does not keep the process alive. */
export function realInterval(callback: () => void, ms: number): Timer {
  const arm = (): Timer => realTimeout(() => ((timer = arm()), callback()), ms).unref();
  let timer = arm();
  return { cancel: () => timer.cancel() };
}

/** Calls `callback` in the next turn of the event loop. */
export function realImmediate(callback: () => void): void {
  if (mustWait || !setSoon) realTimeout(callback, 0);
  else setSoon(callback);
}

/** `awakeTimeout` counts its time in this many steps. */
const STEPS = 10;

/**
 * Calls `callback` after `ms` in which the process could work. It does not keep the process alive.
 *
 * A plain timer fires as soon as a frozen process wakes, or a blocked event loop goes on, and
 * before an answer that came meanwhile is read. Here, any such gap uses up only one step.
 */
export function awakeTimeout(callback: () => void, ms: number): Timer {
  let left = STEPS;
  const steps = realInterval(() => --left || (steps.cancel(), callback()), Math.ceil(ms / STEPS));
  return steps;
}

/** Resolves after `ms` of real time, or in the next turn of the event loop if there is no `ms`. */
export function sleep(ms?: number): Promise<void> {
  return new Promise((wake) => (ms === undefined ? realImmediate(wake) : realTimeout(wake, ms)));
}

/**
 * Keeps Node's sockets working until the result is cancelled. They rest on `process.nextTick`,
 * which Sinon fakes by default, so the callbacks that it holds back are run here. No fake time
 * passes. Jest fakes a copy of `process` in a realm of its own, which Node's modules never see.
 */
export function keepTicking(): Timer | undefined {
  const held = (): Fakeable['clock'] => (node?.nextTick as Fakeable | undefined)?.clock;
  if (!held() || !(set instanceof Function)) return undefined;
  // A callback that is held back would have kept the process alive, so this timer does.
  const arm = (): Timer => realTimeout(() => ((timer = arm()), held()?.runMicrotasks?.()), 1);
  let timer = arm();
  return { cancel: () => timer.cancel() };
}

function waitingTimeout(callback: () => void, ms: number): Timeout {
  const { waitAsync } = Atomics as unknown as {
    waitAsync(...args: [Int32Array, number, number, number]): { value: Promise<string> };
  };
  const cell = new Int32Array(new SharedArrayBuffer(4));
  // The wait itself does not keep the process alive, but a port with a listener does.
  const { port1: port } = new MessageChannel();
  port.addEventListener('message', () => {});
  let cancelled = false;
  void waitAsync(cell, 0, 0, ms).value.then(() => (port.close(), cancelled || callback()));
  const timer: Timeout = {
    cancel: () => void ((cancelled = true), Atomics.notify(cell, 0)),
    unref: () => (port.close(), timer),
  };
  return timer;
}
