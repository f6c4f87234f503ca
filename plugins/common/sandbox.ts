/**
 * Whether this is a child process or a worker thread that BullMQ has started for a sandboxed
 * processor. Several of those run one file, and BullMQ ends them without telling that file.
 */
export function inBullmqSandbox(): boolean {
  return /bullmq.*[\\/]classes[\\/]main(-worker)?\.js$/.test(globalThis.process?.argv?.[1] ?? '');
}
