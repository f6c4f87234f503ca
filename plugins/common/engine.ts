// Plugins take these tools from the engine, so that the package has only one of each. The types are
// written out because the published declarations lack `_internal`.
import { _internal } from '../../src/index.js';

export const MAX_TIMER_MS: number = _internal.MAX_TIMER_MS;
export const ON_NEW_CNS: symbol = _internal.ON_NEW_CNS;
export const announce: (source: object) => void = _internal.announce;
export const backoffMs: (backoff: { firstMs: number; maxMs: number }, failures: number) => number =
  _internal.backoffMs;
export const hooksFitOnStack: (cold: boolean) => boolean = _internal.hooksFitOnStack;
export const isFake: (subject: object | undefined) => boolean = _internal.isFake;
export const refuseUnknown: (owner: string, options: object, names: readonly string[]) => void =
  _internal.refuseUnknown;
export const now: () => number = _internal.now;
export const epochOffset: (tick: number) => number = _internal.epochOffset;
export const refuse: (subject: string, expected: string, value: unknown) => never =
  _internal.refuse;
export const positiveInteger: (subject: string, value: unknown) => number =
  _internal.positiveInteger;
export const requireName: (subject: string, value: unknown) => void = _internal.requireName;
export const isThenable: (value: unknown) => value is PromiseLike<unknown> = _internal.isThenable;
export const combineErrors: (errors: readonly Error[]) => Error | undefined =
  _internal.combineErrors;
export const abortError: (cause: unknown) => Error = _internal.abortError;
export const isAbort: (error: Error, signal: AbortSignal | undefined) => boolean =
  _internal.isAbort;
export const watchAbort: (signal: AbortSignal, run: { abort(): void }) => void =
  _internal.watchAbort;
export const unwatchAbort: (signal: AbortSignal, run: { abort(): void }) => void =
  _internal.unwatchAbort;
export const print: (level: 'warn', text: string, ...details: unknown[]) => void = _internal.print;
export const divertWarnings: (
  sink: (line: string, details: unknown[], toConsole: (details: unknown[]) => void) => void,
) => () => void = _internal.divertWarnings;
