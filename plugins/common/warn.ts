import { print } from './engine.js';

/** Tells the operator of a problem. The text names the cause and the remedy. */
export function warn(text: string, ...details: unknown[]): void {
  print('warn', text, ...details);
}

/** Warns once for each topic, however often the problem comes up. */
export class Warnings {
  readonly #lastSeen = new Map<string, number>();
  readonly #quietMs: number;

  /** A problem that returns after more than `quietMs` counts as new, and gets a new warning. */
  constructor(quietMs = Infinity) {
    this.#quietMs = quietMs;
  }

  /** On a busy path, pass `text` as a function, which is called only if the warning is printed. */
  once(topic: string, text: string | (() => string), ...details: unknown[]): void {
    const time = Date.now();
    const lastSeen = this.#lastSeen.get(topic);
    this.#lastSeen.set(topic, time);
    if (lastSeen === undefined || time - lastSeen > this.#quietMs)
      warn(typeof text === 'string' ? text : text(), ...details);
  }
}
