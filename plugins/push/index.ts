// This folder holds what pushing needs before the SDK has loaded: the loop, the queue of log
// records, and a meter provider that can be handed out at once. The rest is loaded on demand.
export { failureWriter, type Failure } from './failures.js';
export { failureKey, wasQueued } from './queued-failures.js';
export { PushLoop, type Exporter, type Limit, type Result } from './loop.js';
export { ForwardingMeters, type RunningMeters } from './meters.js';
export { LOAD_REMEDY, allOf, explainLoad, whenLoaded, type Pushing } from './pushing.js';
export { RecordQueue } from './record-queue.js';
