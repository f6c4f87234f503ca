import { isThenable, toError, type CNSOverloadError } from '../common/index.js';
import type { DendriteInfo } from '../graph/index.js';
import type { Hooks, Listener, ShippedPlugin, SourceInfo } from './listener.js';

/**
 * Stands for the value of a hook that threw. The marker is an object, because V8 compares objects
 * by address.
 */
export const FAILED: unknown = {};

const UNSEEN: unknown = {};

/** One listener on one source, with what its `dendrite` hook worked out. */
export class Attachment {
  /** `detach` empties the hooks, so that a run in flight needs no other check. */
  hooks: Hooks = {};
  responds = true;
  attached = true;
  /** This outlasts `detach`, because a plugin's `redact` still applies to the runs that it saw. */
  readonly shipped: ShippedPlugin | undefined;
  readonly #dendrites: unknown[] = [];

  constructor(
    readonly listener: Listener,
    source: SourceInfo,
    private readonly report: (error: Error, listener: Listener) => void,
  ) {
    try {
      this.hooks = this.check(listener.attach?.(source)) ?? {};
      this.responds = this.hooks.responses !== false;
      this.shipped = this.hooks.shipped;
    } catch (error) {
      // The listener is not set up, so it is told nothing. It must not count as having heard of a
      // run's failure, or that failure would not be printed.
      this.attached = this.responds = false;
      this.fail(error);
    }
  }

  fail(thrown: unknown): void {
    this.report(toError(thrown), this.listener);
  }

  /** Passes on what a hook or listener returned, and catches its rejection if it is a promise. */
  check<T>(value: T): T {
    if (value !== undefined && isThenable(value))
      value.then(undefined, (error) => this.fail(error));
    return value;
  }

  dendrite(index: number, info: DendriteInfo): unknown {
    const known = this.#dendrites;
    while (known.length <= index) known.push(UNSEEN);
    if (known[index] === UNSEEN) {
      try {
        known[index] = this.check(this.hooks.dendrite?.(info));
      } catch (error) {
        known[index] = FAILED;
        this.fail(error);
      }
    }
    return known[index];
  }

  flow(collateral: string): void {
    try {
      this.hooks.flow?.(collateral);
    } catch (error) {
      this.fail(error);
    }
  }

  refused(collateral: string, refusal: CNSOverloadError): void {
    try {
      this.check(this.hooks.runRefused?.(collateral, refusal));
    } catch (error) {
      this.fail(error);
    }
  }

  detach(): void {
    const { hooks } = this;
    this.hooks = {};
    this.attached = this.responds = false;
    try {
      this.check(hooks.detach?.());
    } catch (error) {
      this.fail(error);
    }
  }
}

export function shippedOf(attachments: readonly Attachment[]): ShippedPlugin[] {
  return attachments.map(({ shipped }) => shipped).filter((each) => each !== undefined);
}
