/** Replaces one property of an object, until it is lifted. */
export class Patch {
  readonly #before: PropertyDescriptor | undefined;

  constructor(
    private readonly target: object,
    private readonly key: string,
    private readonly value: unknown,
  ) {
    const before = (this.#before = Object.getOwnPropertyDescriptor(target, key));
    const enumerable = before?.enumerable ?? false;
    Reflect.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
  }

  /** What the property would hold without the patch. An inherited value may change meanwhile. */
  get original(): unknown {
    const { target, key } = this;
    if (this.#before === undefined) return Reflect.get(Object.getPrototypeOf(target), key, target);
    return this.#before.get ? this.#before.get.call(target) : this.#before.value;
  }

  /**
   * Restores the property. If something else has replaced it since, that stays, and may go on
   * calling this patch's value. It may also put that value back, so this can be called again.
   */
  lift(): void {
    const { target, key } = this;
    if (Reflect.get(target, key) !== this.value) return;
    if (this.#before) Reflect.defineProperty(target, key, this.#before);
    else Reflect.deleteProperty(target, key);
  }
}

export function isPatchable(target: object, key: string): boolean {
  return Object.getOwnPropertyDescriptor(target, key)?.configurable ?? Object.isExtensible(target);
}
