// Keeps observed calls away from the end of the stack. A listener that overflowed it halfway
// through a run's end would count that run as open for ever.
import type { Warnings } from '../../common/index.js';

/** Deeper calls go unobserved, so that the frames of listeners do not make a recursion overflow. */
const MAX_DEPTH = 200;

/** As arguments, these take 8 kB of the stack, which is enough for the listeners' hooks. */
const FOR_HOOKS = new Array<number>(1024).fill(0);
/**
 * V8 needs 40 kB more to compile a function at its first call. The larger test takes 3 µs, so only
 * a run inside another call gets it. That is where a recursion's overflow passes through.
 */
const FOR_COLD_HOOKS = new Array<number>(6 * 1024).fill(0);

/** How many observed calls are on the stack now. */
export const stack = { depth: 0 };

/** Whether one more call can be observed. A hop needs no room, because its run's end closes it. */
export function hasRoomOnStack(startsRun: boolean, name: string, warnings: Warnings): boolean {
  if (stack.depth < MAX_DEPTH) return !startsRun || fits(stack.depth ? FOR_COLD_HOOKS : FOR_HOOKS);
  warnings.once(
    'depth',
    () =>
      `steps: ${JSON.stringify(name)} was called inside ${MAX_DEPTH} other steps at once, so it and deeper calls are not reported. Wrap the function that starts a deep recursion, and not the recursion.`,
  );
  return false;
}

function fits(words: number[]): boolean {
  try {
    Reflect.apply(Function.prototype, undefined, words);
    return true;
  } catch {
    return false;
  }
}
