// Carries the innermost call of each source across awaits. All sources share one storage, because
// before Node 24 every storage adds to the cost of every promise in the process.
import { AsyncLocalStorage } from 'node:async_hooks';

interface Owned {
  readonly source: object;
}

/** The store is a map only where the calls of several sources nest. */
const storage = new AsyncLocalStorage<Owned | Map<object, Owned>>();
let users = 0;

/** Returns the innermost call of `source` that the running code comes from. */
export function currentCall<Call extends Owned>(source: Call['source']): Call | undefined {
  const store = storage.getStore();
  if (store instanceof Map) return store.get(source) as Call | undefined;
  return store?.source === source ? (store as Call) : undefined;
}

/** Calls `work` with `call`, which is the current call for all that `work` starts. */
export function within<Call extends Owned>(call: Call, work: (call: Call) => void): void {
  if (users === 0) return work(call);
  const outer = storage.getStore();
  let store: Owned | Map<object, Owned> = call;
  if (outer instanceof Map) store = new Map(outer).set(call.source, call);
  else if (outer && outer.source !== call.source)
    store = new Map([outer, call].map((each) => [each.source, each]));
  storage.run(store, work, call);
}

/** Keeps the storage on until the result is called. While it is off, promises cost no more. */
export function carryCalls(): () => void {
  users++;
  return () => {
    if (--users === 0) storage.disable();
  };
}
