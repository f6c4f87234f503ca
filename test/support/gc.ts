import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { until } from '../backends/wait.js';

setFlagsFromString('--expose-gc');
export const gc = runInNewContext('gc') as () => void;

/** Resolves once nothing keeps the object alive. */
export const collected = (ref: WeakRef<object>) =>
  until(() => (gc(), !ref.deref()), { timeoutMs: 5000, what: 'the object to be collected' });
