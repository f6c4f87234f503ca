const FIRST_CAPACITY = 8;

/**
 * Numbers the distinct lists of label values, in the order of their first use. A row is a few
 * integers in a typed array, where a `Map` would take a key, an entry and a list for each.
 */
export class LabelTable {
  readonly #width: number;
  /** Each distinct value is kept once. A value's id is its index in this array. */
  readonly #values: string[] = [];
  readonly #ids = new Map<string, number>();
  /** The ids of each row's values, row after row. There is always room for one more row. */
  #rows: Int32Array;
  /** A hash table with linear probing, at most half full. A slot holds a row plus one, or 0. */
  #slots = new Int32Array(2 * FIRST_CAPACITY);
  #size = 0;

  /** `width` is the number of labels in each row. */
  constructor(width: number) {
    this.#width = width;
    this.#rows = new Int32Array(FIRST_CAPACITY * width);
  }

  /** Returns the number of the row with these values. The row is added if it is new. */
  rowOf(values: readonly string[]): number {
    // The values are written as the next row, which counts only if no other row equals it.
    const next = this.#size;
    for (let i = 0; i < this.#width; i++) {
      this.#rows[next * this.#width + i] = this.#idOf(values[i]!);
    }
    const slot = this.#slotOf(next);
    if (this.#slots[slot]) return this.#slots[slot] - 1;
    this.#slots[slot] = ++this.#size;
    if (2 * this.#size === this.#slots.length) this.#grow();
    return next;
  }

  valuesOf(row: number): string[] {
    const values = new Array<string>(this.#width);
    for (let i = 0; i < this.#width; i++) {
      values[i] = this.#values[this.#rows[row * this.#width + i]!]!;
    }
    return values;
  }

  #idOf(value: string): number {
    let id = this.#ids.get(value);
    if (id === undefined) this.#ids.set(value, (id = this.#values.push(value) - 1));
    return id;
  }

  /** Returns the slot of a row that equals `row`, or else the free slot where `row` belongs. */
  #slotOf(row: number): number {
    let hash = 0;
    for (let i = 0; i < this.#width; i++) {
      // Ids are consecutive, so each is spread over all bits by the golden ratio and a shift.
      hash = Math.imul(hash ^ this.#rows[row * this.#width + i]!, 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    const mask = this.#slots.length - 1;
    let slot = hash & mask;
    while (this.#slots[slot] && !this.#equal(this.#slots[slot]! - 1, row)) slot = (slot + 1) & mask;
    return slot;
  }

  #equal(a: number, b: number): boolean {
    for (let i = 0; i < this.#width; i++) {
      if (this.#rows[a * this.#width + i] !== this.#rows[b * this.#width + i]) return false;
    }
    return true;
  }

  #grow(): void {
    const rows = new Int32Array(2 * this.#rows.length);
    rows.set(this.#rows);
    this.#rows = rows;
    this.#slots = new Int32Array(2 * this.#slots.length);
    for (let row = 0; row < this.#size; row++) this.#slots[this.#slotOf(row)] = row + 1;
  }
}
