// These hooks let a script that simply ends deliver its events and spans. Outside Node they do
// nothing.
import { FLUSH_TIMEOUT_MS } from './deadline.js';
import { processWide } from './process-wide.js';

export interface Unsent {
  /** Called when the event loop is empty. Work that starts here keeps the process alive. */
  beforeExit(): void;
  /** Called when the process is ending. Nothing asynchronous will run any more. */
  exit(code: number): void;
  /** Called when the process or thread may soon be ended with no hook at all. */
  flush?(timeoutMs: number): Promise<unknown>;
}

/** One set and one pair of process listeners serve all copies of the package. */
function shared(): { unsent: Set<Unsent>; beforeExit(): void; exit(code: number): void } {
  return processWide('unsent.1', () => {
    const unsent = new Set<Unsent>();
    return {
      unsent,
      beforeExit: () => unsent.forEach((each) => each.beforeExit()),
      exit: (code: number) => unsent.forEach((each) => each.exit(code)),
    };
  });
}

export function watchExit(buffer: Unsent): void {
  const { unsent, beforeExit, exit } = shared();
  if (!unsent.size) globalThis.process?.on?.('beforeExit', beforeExit).on('exit', exit);
  unsent.add(buffer);
}

export function unwatchExit(buffer: Unsent): void {
  const { unsent, beforeExit, exit } = shared();
  if (!unsent.delete(buffer) || unsent.size) return;
  globalThis.process?.off?.('beforeExit', beforeExit).off('exit', exit);
}

/** Flushes every batch, recorder and push. It never rejects. */
export function flushUnsent(): Promise<unknown> {
  return Promise.allSettled([...shared().unsent].map((each) => each.flush?.(FLUSH_TIMEOUT_MS)));
}

/** OpenTelemetry's API hands out a proxy of the registered provider, and knows nothing of flushing. */
interface Flushable {
  getTracer: unknown;
  getDelegate?(): Flushable;
  forceFlush?(): Promise<void>;
}

export async function flushProvider(provider: Flushable): Promise<void> {
  await (provider.getDelegate?.() ?? provider).forceFlush?.();
}
