/** A set that can be listed but keeps no member alive, so a discarded CNS is still collected. */
export class WeakList<T extends object> {
  readonly #members = new WeakSet<T>();
  readonly #refs = new Set<WeakRef<T>>();
  readonly #cleaner = new FinalizationRegistry<WeakRef<T>>((ref) => this.#refs.delete(ref));

  add(member: T): void {
    if (this.#members.has(member)) return;
    const ref = new WeakRef(member);
    this.#members.add(member);
    this.#refs.add(ref);
    this.#cleaner.register(member, ref);
  }

  list(): T[] {
    return [...this.#refs].flatMap((ref) => ref.deref() ?? []);
  }
}
