// Tests for room on the call stack. A listener that overflowed the stack halfway through a run's end
// would count that run as open for ever.

/** As arguments, these take 8 kB of the stack, which is enough for the listeners' hooks. */
const FOR_HOOKS = new Array<number>(1024).fill(0);
/** V8 needs 40 kB more to compile a function at its first call. This test takes 3 µs. */
const FOR_COLD_HOOKS = new Array<number>(6 * 1024).fill(0);

/** Whether a run's hooks fit on the stack. `cold` leaves room to compile them too. */
export function hooksFitOnStack(cold: boolean): boolean {
  try {
    Reflect.apply(Function.prototype, undefined, cold ? FOR_COLD_HOOKS : FOR_HOOKS);
    return true;
  } catch {
    return false;
  }
}
