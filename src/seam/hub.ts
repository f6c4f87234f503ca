import {
  isThenable,
  print,
  refuse,
  requireFunction,
  type CNSOverloadError,
} from '../common/index.js';
import type { DendriteInfo, Signal } from '../graph/index.js';
import { Attachment, shippedOf } from './attachment.js';
import type { Delivery, Listener, ShippedPlugin, SourceInfo } from './listener.js';
import { Reporter } from './reporter.js';
import { RunResponse } from './response.js';
import type { Stimulation } from './stimulation.js';

/** Receives whatever a listener or hook threw or rejected with. */
export type ListenerErrorHandler = (error: Error, listener: Listener) => unknown;

/**
 * Keeps a source's listeners, and shields the source from their errors. The engine uses a hub, and
 * so can an adapter that presents another system's work as runs and hops.
 *
 * @example
 * ```ts
 * import { ListenerHub, SourceRun, type Source } from 'synaptrace';
 *
 * declare const sendMail: (to: string) => Promise<void>;
 *
 * const hub = new ListenerHub();
 * const send = hub.addDendrite({ neuron: 'mailer', collateral: 'mail' });
 *
 * // Every plugin can be added to this source.
 * export const source: Source = { addResponseListener: (listener) => hub.addListener(listener) };
 *
 * export function mail(to: string): Promise<void> {
 *   const run = new SourceRun(hub, { collateralName: 'mail', payload: to });
 *   return run.hop(send, () => sendMail(to)).finally(() => run.end());
 * }
 * ```
 */
export class ListenerHub implements SourceInfo {
  /** The dendrites added so far. Each stands at the number that `addDendrite` returned for it. */
  readonly dendrites: DendriteInfo[] = [];
  /** @internal */
  readonly flows: string[] = [];
  /** @internal */
  refusesRuns = false;
  /** How often a listener or hook has thrown or rejected. */
  listenerErrors = 0;
  /** @internal The number of unfinished hops in all runs that a `RunTracker` reports to this hub. */
  unfinished = 0;
  /** This list is replaced and never changed, because each run keeps the list it started with. */
  #attachments: readonly Attachment[] = [];
  readonly #warned = new WeakSet<Listener>();
  readonly #onError: ListenerErrorHandler | undefined;

  constructor(onListenerError?: ListenerErrorHandler) {
    this.#onError = onListenerError;
  }

  /** The `delivery` of each plugin that is attached now. */
  get deliveries(): Delivery[] {
    return this.#attachments.flatMap(({ hooks }) => hooks.delivery ?? []);
  }

  /** @internal The package's own plugins that are attached now. */
  get shipped(): ShippedPlugin[] {
    return shippedOf(this.#attachments);
  }

  /**
   * Declares a kind of step, which may be done at any time. The names become metric labels, so keep
   * them few. Returns the number by which a `SourceRun` or a `Reporter` starts the step's hops.
   */
  addDendrite(
    dendrite: Pick<DendriteInfo, 'neuron' | 'collateral'> & Partial<DendriteInfo>,
  ): number {
    for (const key of ['neuron', 'collateral'] as const)
      if (typeof dendrite?.[key] !== 'string')
        refuse(`addDendrite: ${key}`, 'a string', dendrite?.[key]);
    const { module = '', emits = [], catches = [] } = dendrite;
    // A complete description is kept as it is, because copies would double the memory that a large
    // graph's descriptions take.
    const complete = dendrite.module !== undefined && dendrite.emits && dendrite.catches;
    const info = complete ? (dendrite as DendriteInfo) : { ...dendrite, module, emits, catches };
    const index = this.dendrites.push(info) - 1;
    for (const attachment of this.#attachments) attachment.dendrite(index, info);
    return index;
  }

  /** @internal Declares a flow that may have no dendrite, so that metrics count it by its name. */
  addFlow(collateral: string): void {
    this.flows.push(collateral);
    for (const attachment of this.#attachments) attachment.flow(collateral);
  }

  /**
   * Adds a listener for the runs that start from now on, and returns a function that removes it. A
   * source's `addResponseListener` calls this method.
   */
  addListener(listener: Listener): () => void {
    requireFunction('A listener', listener);
    const attachment = new Attachment(listener, this, this.#report);
    this.dendrites.forEach((info, index) => attachment.dendrite(index, info));
    this.#attachments = [...this.#attachments, attachment];
    return () => {
      this.#attachments = this.#attachments.filter((each) => each !== attachment);
      attachment.detach();
    };
  }

  /**
   * Announces a run, and returns its reporter. Returns undefined, at no cost, if nobody listens.
   * `signal` and `stimulationContext` go to the listeners' `runStart`.
   */
  startRun(
    subject: Stimulation,
    collateral: string,
    onResponse?: Listener,
    signal?: Signal,
    stimulationContext?: unknown,
  ): Reporter | undefined {
    const own = onResponse && this.#attachOwn(onResponse);
    const all = own ? [...this.#attachments, own] : this.#attachments;
    if (!all.length) return undefined;
    return new Reporter(subject, collateral, this.dendrites, all, own, signal, stimulationContext);
  }

  /**
   * @internal Announces a run that was refused. Only the run's own listener gets a response, as it
   * may be waiting for the last one. Returns whether that listener has heard of the error.
   */
  refuseRun(
    subject: Stimulation,
    inputSignal: Signal,
    error: CNSOverloadError,
    onResponse: Listener | undefined,
  ): boolean {
    for (const each of this.#attachments) each.refused(inputSignal.collateralName, error);
    const own = onResponse && this.#attachOwn(onResponse);
    if (!own) return false;
    own.refused(inputSignal.collateralName, error);
    const { responds, listener, shipped } = own;
    try {
      const fields = { inputSignal, error, pendingActivations: 0, activeActivations: 0 };
      if (responds) own.check(listener(new RunResponse(subject, fields, undefined)));
    } catch (thrown) {
      own.fail(thrown);
    }
    own.detach();
    return responds && !shipped;
  }

  /** A plugin that already observes every run must not observe one of them twice. */
  #attachOwn(listener: Listener): Attachment | undefined {
    if (listener.attach && this.#attachments.some((each) => each.listener === listener)) return;
    return new Attachment(listener, this, this.#report);
  }

  readonly #report = (error: Error, listener: Listener): void => {
    this.listenerErrors++;
    const warn = (): void => {
      if (this.#warned.has(listener)) return;
      this.#warned.add(listener);
      print('warn', 'A listener failed. Its later errors are only counted.', error);
    };
    try {
      const result = (this.#onError ?? warn)(error, listener);
      if (isThenable(result)) result.then(undefined, warn);
    } catch {
      warn();
    }
  };
}
