// These hooks let a script that simply ends deliver its events and spans. Outside Node they do
// nothing.
import { FLUSH_TIMEOUT_MS } from './deadline.js';

export interface Unsent {
  /** Called when the event loop is empty. Work that starts here keeps the process alive. */
  beforeExit(): void;
  /** Called when the process is ending. Nothing asynchronous will run any more. */
  exit(code: number): void;
  /** Called when the process or thread may soon be ended with no hook at all. */
  flush?(timeoutMs: number): Promise<unknown>;
}

const unsent = new Set<Unsent>();
const beforeExit = (): void => unsent.forEach((each) => each.beforeExit());
const exit = (code: number): void => unsent.forEach((each) => each.exit(code));

/** One pair of process listeners serves all batches and recorders. */
export function watchExit(buffer: Unsent): void {
  if (!unsent.size) globalThis.process?.on?.('beforeExit', beforeExit).on('exit', exit);
  unsent.add(buffer);
}

export function unwatchExit(buffer: Unsent): void {
  if (!unsent.delete(buffer) || unsent.size) return;
  globalThis.process?.off?.('beforeExit', beforeExit).off('exit', exit);
}

/** Flushes every batch and recorder. It never rejects. */
export function flushUnsent(): Promise<unknown> {
  return Promise.allSettled([...unsent].map((each) => each.flush?.(FLUSH_TIMEOUT_MS)));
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
