import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { registering, registry } from './registry.js';

/**
 * Registers a context manager, unless there is one. It does so at once, since a run can start before
 * the rest of the SDK has.
 */
export function startContext(): void {
  if (registry()?.context) return;
  registering(() =>
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable()),
  );
}
