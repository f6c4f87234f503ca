import { isThenable } from '../../common/index.js';

/** Receives the end of a dendrite's work. Only the first call may count. */
export interface Ending {
  returned(value: unknown): void;
  threw(thrown: unknown): void;
}

/**
 * Whether CNStra waits for what a dendrite returned. It waits for a `Promise`, and for any other
 * thenable only if the neuron has a `maxDuration`.
 */
export function isAwaited(result: unknown, timed: boolean): result is PromiseLike<unknown> {
  try {
    return result instanceof Promise || (timed && isThenable(result));
  } catch {
    // CNStra meets the same getter, and deals with it.
    return false;
  }
}

/**
 * Tells `ending` how a result settles, before CNStra learns of it. Returns what CNStra must get.
 *
 * Subscribing to a plain promise hides no rejection, because CNStra subscribes too. Any other `then`
 * may start the work, as a query builder's does, so CNStra gets a stand-in that passes its call on.
 */
export function follow(result: PromiseLike<unknown>, ending: Ending): unknown {
  const plain = result.then === Promise.prototype.then && Object.is(result.constructor, Promise);
  if (!plain) return standIn(result, ending);
  result.then(
    (value) => ending.returned(value),
    (thrown: unknown) => ending.threw(thrown),
  );
  return result;
}

type Handler = ((value: unknown) => unknown) | undefined;

function standIn(result: PromiseLike<unknown>, ending: Ending): unknown {
  function then(onValue: Handler, onError: Handler): unknown {
    const returned = (value: unknown): unknown => {
      // Unlike a promise, a thenable may resolve with another one.
      if (isAwaited(value, true)) value = standIn(value, ending);
      else ending.returned(value);
      return onValue ? onValue(value) : value;
    };
    const threw = (thrown: unknown): unknown => {
      ending.threw(thrown);
      if (onError) return onError(thrown);
      throw thrown;
    };
    try {
      return result.then(returned, threw);
    } catch (thrown) {
      ending.threw(thrown);
      throw thrown;
    }
  }
  const prototype = result instanceof Promise ? Promise.prototype : Object.prototype;
  return Object.create(prototype, {
    then: { value: then },
    constructor: { value: result.constructor },
  });
}
