const WINDOW_SECONDS = 60;
const SLOTS = WINDOW_SECONDS + 2;

/** The highest level of the last minute, to the second. The caller supplies every time. */
export class Peak {
  readonly #seconds = new Float64Array(SLOTS);
  readonly #levels = new Float64Array(SLOTS);
  #slot = 0;
  #slotStartMs = 0;

  /** Notes a level. Call this just before the level falls, the last moment at which it held. */
  note(level: number, atMs: number): void {
    const offset = atMs - this.#slotStartMs;
    if (offset >= 1000 || offset < 0) this.#moveTo(Math.floor(atMs / 1000));
    if (level > this.#levels[this.#slot]!) this.#levels[this.#slot] = level;
  }

  read(level: number, nowMs: number): number {
    const now = Math.floor(nowMs / 1000);
    return this.#levels.reduce(
      (peak, each, slot) =>
        Math.abs(now - this.#seconds[slot]!) <= WINDOW_SECONDS ? Math.max(peak, each) : peak,
      level,
    );
  }

  #moveTo(second: number): void {
    this.#slotStartMs = second * 1000;
    this.#slot = second % SLOTS;
    if (this.#seconds[this.#slot] === second) return;
    this.#seconds[this.#slot] = second;
    this.#levels[this.#slot] = 0;
  }
}
