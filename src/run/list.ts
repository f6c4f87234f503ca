export interface Link<T> {
  previous: T | undefined;
  next: T | undefined;
}

/**
 * A doubly linked list whose items carry their own links, so that adding or removing an item
 * allocates nothing.
 */
export class List<T extends Link<T>> {
  declare first: T | undefined;
  declare last: T | undefined;

  constructor() {
    this.first = this.last = undefined;
  }

  push(item: T): void {
    item.previous = this.last;
    if (this.last !== undefined) this.last.next = item;
    else this.first = item;
    this.last = item;
  }

  remove(item: T): void {
    const { previous, next } = item;
    if (previous !== undefined) previous.next = next;
    else this.first = next;
    if (next !== undefined) next.previous = previous;
    else this.last = previous;
    item.previous = item.next = undefined;
  }

  toArray(from = this.first): T[] {
    const items: T[] = [];
    for (let item = from; item; item = item.next) items.push(item);
    return items;
  }
}
