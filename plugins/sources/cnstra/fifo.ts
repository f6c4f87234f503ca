/** A queue whose items mostly leave at one of its ends, which takes constant time. */
export class Fifo<T> {
  #items: (T | undefined)[] = [];
  #head = 0;

  get size(): number {
    return this.#items.length - this.#head;
  }

  get newest(): T | undefined {
    return this.#items.at(-1);
  }

  push(item: T): void {
    this.#items.push(item);
  }

  clear(): void {
    this.#items.length = this.#head = 0;
  }

  /** The oldest item that matches. */
  find(matches: (item: T) => boolean): T | undefined {
    const items = this.#items as T[];
    for (let i = this.#head; i < items.length; i++) if (matches(items[i]!)) return items[i];
    return undefined;
  }

  /** Removes an item, which must be in the queue. */
  remove(item: T): void {
    const items = this.#items;
    if (items.at(-1) === item) items.pop();
    else {
      // The older items move up, because there are usually fewer of them.
      for (let i = items.indexOf(item, this.#head); i > this.#head; i--) items[i] = items[i - 1];
      items[this.#head++] = undefined;
    }
    if (this.#head === 0 || this.#head * 2 < items.length) return;
    this.#items = items.slice(this.#head);
    this.#head = 0;
  }
}
