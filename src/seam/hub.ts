import { isThenable, print, refuse, requireFunction } from '../common/index.js';
import type { DendriteInfo } from '../graph/index.js';
import { Attachment } from './attachment.js';
import type { Delivery, Listener, SourceInfo } from './listener.js';
import { Reporter } from './reporter.js';
import type { Stimulation } from './stimulation.js';

/** Receives whatever a listener or hook threw or rejected with. */
export type ListenerErrorHandler = (error: Error, listener: Listener) => unknown;

/**
 * Keeps a source's listeners and shields the source from them. The engine uses one, and so can an
 * adapter that presents another system's work as runs and hops.
 */
export class ListenerHub implements SourceInfo {
  readonly dendrites: DendriteInfo[] = [];
  listenerErrors = 0;
  /** @internal The unfinished hops of all its `SourceRun`s. */
  unfinished = 0;
  /** Replaced and never changed, because each run keeps the list that it started with. */
  #attachments: readonly Attachment[] = [];
  readonly #warned = new WeakSet<Listener>();
  readonly #onError: ListenerErrorHandler | undefined;

  constructor(onListenerError?: ListenerErrorHandler) {
    this.#onError = onListenerError;
  }

  get deliveries(): Delivery[] {
    return this.#attachments.flatMap(({ hooks }) => hooks.delivery ?? []);
  }

  /**
   * Makes a kind of step known, at any time. Its names become metric labels, so keep them few.
   * Returns the number by which a `SourceRun` or a `Reporter` starts its hops.
   */
  addDendrite(
    dendrite: Pick<DendriteInfo, 'neuron' | 'collateral'> & Partial<DendriteInfo>,
  ): number {
    for (const key of ['neuron', 'collateral'] as const)
      if (typeof dendrite?.[key] !== 'string')
        refuse(`addDendrite: ${key}`, 'a string', dendrite?.[key]);
    const { module = '', emits = [], catches = [] } = dendrite;
    // A complete one is kept as it is, since a copy would double a large graph's memory for them.
    const complete = dendrite.module !== undefined && dendrite.emits && dendrite.catches;
    const info = complete ? (dendrite as DendriteInfo) : { ...dendrite, module, emits, catches };
    const index = this.dendrites.push(info) - 1;
    for (const attachment of this.#attachments) attachment.dendrite(index, info);
    return index;
  }

  /** What a source's `addResponseListener` does. */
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

  /** Announces a run. Returns undefined, at no cost, when nobody listens. */
  startRun(subject: Stimulation, collateral: string, onResponse?: Listener): Reporter | undefined {
    let all = this.#attachments;
    let own: Attachment | undefined;
    // A plugin that already observes every run must not observe this one twice.
    if (onResponse && !(onResponse.attach && all.some((each) => each.listener === onResponse))) {
      all = [...all, (own = new Attachment(onResponse, this, this.#report))];
    }
    return all.length ? new Reporter(subject, collateral, this.dendrites, all, own) : undefined;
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
