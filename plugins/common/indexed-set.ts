/**
 * An unordered set whose items store their own index, in `setIndex`. Unlike a `Set`, it allocates
 * nothing as items come and go.
 */
export class IndexedSet<T extends { setIndex: number }> {
  readonly items: T[] = [];

  /** `setIndex` must be -1 on an item that is in no set. */
  add(item: T): void {
    if (item.setIndex < 0) item.setIndex = this.items.push(item) - 1;
  }

  delete(item: T): void {
    if (item.setIndex < 0) return;
    const last = this.items.pop()!;
    if (last !== item) (this.items[item.setIndex] = last).setIndex = item.setIndex;
    item.setIndex = -1;
  }
}
