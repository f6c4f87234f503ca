import type { ListenerHub, Source } from '../../src/index.js';

/**
 * Makes the `addResponseListener` of a source that does nothing while nobody listens. `start` is
 * called once the first listener is added, and its result just before the last one is removed.
 */
export function whileListened(
  hub: ListenerHub,
  start: () => () => void,
): Source['addResponseListener'] {
  let listeners = 0;
  let stop: () => void;
  return (listener) => {
    const off = hub.addListener(listener);
    if (!listeners++) stop = start();
    let attached = true;
    return () => {
      if (!attached) return;
      attached = false;
      if (!--listeners) stop();
      off();
    };
  };
}
