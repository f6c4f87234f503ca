// This folder holds what a process has only one of: OpenTelemetry's global tracer provider, context
// manager and propagators. All start() calls share them, and another SDK may own them.
export { startContext } from './context.js';
export { findProvider, joinSdk, shared, sharedWatcher, warnOfSdk } from './sdk.js';
export { globalsFromEnv } from './sdk-globals.js';
