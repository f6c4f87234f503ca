/**
 * An unordered set whose items store their own index, in `slot`. Unlike a `Set`, it allocates
 * nothing as items come and go.
 */
export class IndexedSet<T extends { slot: number }> {
  readonly items: T[] = [];

  /** `slot` must be -1 on an item that is in no set. */
  add(item: T): void {
    if (item.slot < 0) item.slot = this.items.push(item) - 1;
  }

  delete(item: T): void {
    if (item.slot < 0) return;
    const last = this.items.pop()!;
    if (last !== item) (this.items[item.slot] = last).slot = item.slot;
    item.slot = -1;
  }
}
