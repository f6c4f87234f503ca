// The options of a CNS and of a run, and their checks.
import { positiveInteger, refuse, requireFunction, warnOfUnknown } from '../common/index.js';
import { isSignal, type CatchList, type Signal } from '../graph/index.js';
import type { ListenerErrorHandler, StimulateOptions } from '../seam/index.js';

/** The options of a CNS. */
export interface CNSOptions<Providers = object> {
  /** Routes errors that no dendrite's or module's `catch` took. */
  catch?: CatchList;
  /** What dendrites call through `ctx.providers`. Inside a module, its own take precedence. */
  providers?: Providers;
  /**
   * While this many runs are active, a new one is refused with a `CNSOverloadError`, before any
   * hop. Unlimited by default.
   */
  maxActiveRuns?: number;
  /**
   * The limit on unfinished hops, over all runs. A run that would exceed it fails. Default
   * 2,000,000.
   */
  maxQueueLength?: number;
  /** Reports each initial signal first, as the `outputSignal` of a response of its own. */
  entryResponse?: boolean;
  /**
   * Receives what listeners throw or reject with. By default, each listener's first error is
   * printed as a warning.
   */
  onListenerError?: ListenerErrorHandler;
}

const OF_CNS: readonly (keyof CNSOptions)[] = [
  'catch',
  'providers',
  'maxActiveRuns',
  'maxQueueLength',
  'entryResponse',
  'onListenerError',
];

const OF_RUN: readonly (keyof StimulateOptions)[] = [
  'abortSignal',
  'stimulationId',
  'stimulationContext',
  'onResponse',
  'concurrency',
  'allowName',
  'suspendOn',
  'maxNeuronHops',
  'ctx',
  'contextValues',
];

export const NO_OPTIONS: StimulateOptions = {};

export function checkCnsOptions(options: CNSOptions): void {
  const { maxActiveRuns, maxQueueLength, onListenerError } = options;
  if (maxActiveRuns !== undefined) positiveInteger('maxActiveRuns', maxActiveRuns);
  if (maxQueueLength !== undefined) positiveInteger('maxQueueLength', maxQueueLength);
  if (onListenerError) requireFunction('onListenerError', onListenerError);
  warnOfUnknown('A CNS', options, OF_CNS);
}

/**
 * Checks the options and returns a copy, so that a caller who reuses the object does not change a
 * run in flight.
 */
export function checkedRunOptions(options: StimulateOptions): StimulateOptions {
  if (options === NO_OPTIONS) return options;
  const { concurrency, maxNeuronHops, onResponse, allowName, ctx, abortSignal, stimulationId } =
    options;
  if (concurrency !== undefined) positiveInteger('concurrency', concurrency);
  if (maxNeuronHops !== undefined) positiveInteger('maxNeuronHops', maxNeuronHops);
  if (onResponse) requireFunction('onResponse', onResponse);
  if (allowName) requireFunction('allowName', allowName);
  if (options.suspendOn) requireFunction('suspendOn', options.suspendOn);
  if (abortSignal && !abortSignal.addEventListener)
    refuse('abortSignal', 'an AbortSignal', abortSignal);
  if (stimulationId !== undefined && typeof stimulationId !== 'string')
    refuse('stimulationId', 'a string', stimulationId);
  if (ctx)
    for (const key of ['get', 'set', 'delete'] as const) requireFunction(`ctx.${key}`, ctx[key]);
  // Only the package's own callers pass `neverRetry`, and they misspell nothing.
  if (options.neverRetry === undefined) warnOfUnknown('A run', options, OF_RUN);
  return { ...options };
}

export function checkedSignals(signals: Signal | readonly Signal[]): readonly Signal[] {
  const all: readonly unknown[] = Array.isArray(signals) ? signals : [signals];
  for (const each of all) {
    if (!isSignal(each)) refuse('What stimulate is given', 'a signal from createSignal', each);
  }
  return all as Signal[];
}
