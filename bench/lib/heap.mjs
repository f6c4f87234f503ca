import { setImmediate as nextTurn } from 'node:timers/promises';

/** What is alive on the heap and in buffers. */
export async function heap() {
  for (let i = 0; i < 3; i++) await nextTurn(globalThis.gc());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
