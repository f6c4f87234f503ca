// Keeps observed calls away from the end of the stack.
import { hooksFitOnStack, type Warnings } from '../../common/index.js';

/** Deeper calls go unobserved, so that the frames of listeners do not make a recursion overflow. */
const MAX_DEPTH = 200;

/** How many observed calls are on the stack now. */
export const stack = { depth: 0 };

/** Whether one more call can be observed. A hop needs no room, because its run's end closes it. */
export function hasRoomOnStack(startsRun: boolean, name: string, warnings: Warnings): boolean {
  // Only a run inside another call gets the dearer test. A recursion's overflow passes through there.
  if (stack.depth < MAX_DEPTH) return !startsRun || hooksFitOnStack(stack.depth > 0);
  warnings.once(
    'depth',
    () =>
      `steps: ${JSON.stringify(name)} was called inside ${MAX_DEPTH} other steps at once, so it and deeper calls are not reported. Wrap the function that starts a deep recursion, and not the recursion.`,
  );
  return false;
}
