import { asParent, type ListenerHub, type LiveHop } from '../../../src/index.js';
import { watchResult, type Ending, type Warnings } from '../../common/index.js';
import type { Catalog, StepName } from './catalog.js';
import { currentCall, within } from './current.js';
import { FlowRun } from './flow-run.js';
import { hasRoomOnStack, stack } from './stack.js';

export type Callable = (this: unknown, ...args: unknown[]) => unknown;

/** What the wrapped functions of one `steps()` share. */
export interface Shared {
  readonly hub: ListenerHub;
  readonly catalog: Catalog;
  readonly warnings: Warnings;
  listened: boolean;
}

/** One wrapped function. */
export interface Wrapped {
  readonly source: Shared;
  readonly fn: Callable;
  readonly isAsync: boolean;
  /** The name, as listeners get it. */
  readonly name: string;
  /** Undefined for a flow. */
  readonly step: StepName | undefined;
}

/** Calls the function as a step or a flow. Returns and throws what the function does. */
export function observeCall(wrapped: Wrapped, self: unknown, args: unknown[]): unknown {
  const call = Call.start(wrapped, args[0]);
  if (call === undefined) return Reflect.apply(wrapped.fn, self, args);
  const result = call.enter(wrapped.fn, self, args);
  watchResult(result, wrapped.isAsync, (ending) => call.end(ending));
  return result;
}

/** One call of a step or a flow. It starts its hop, or its run, or both for a step with no flow. */
export class Call {
  readonly source: Shared;
  readonly #wrapped: Wrapped;
  readonly #run: FlowRun;
  readonly #ownsRun: boolean;
  #hop: LiveHop | undefined;
  #running = true;
  // These fields pass a function in and its result out, which a closure would do at a higher cost.
  // They are empty outside `enter`, because timers and sockets keep the call that started them.
  #fn: Callable | undefined;
  #self: unknown;
  #args: unknown[] | undefined;
  #threw = false;
  #result: unknown;

  /** Gives undefined if the call must go unobserved. */
  static start(wrapped: Wrapped, payload: unknown): Call | undefined {
    const { source, name, step } = wrapped;
    const outer = step && currentCall<Call>(source);
    const parent = outer && outer.#run.admits(outer.#running) ? outer : undefined;
    if (!hasRoomOnStack(parent === undefined, name, source.warnings)) return undefined;
    return new Call(wrapped, payload, parent, outer);
  }

  private constructor(wrapped: Wrapped, payload: unknown, parent?: Call, outer?: Call) {
    const { source, name, step } = (this.#wrapped = wrapped);
    const { hub, catalog, warnings } = (this.source = source);
    this.#ownsRun = parent === undefined;
    const run = (this.#run = parent
      ? parent.#run
      : new FlowRun(hub, warnings, step ? catalog.flow(name) : name, payload, outer && outer.#run));
    if (step)
      this.#hop = run.startStep(catalog.dendrite(step, run.name), payload, parent && parent.#hop);
  }

  /** Calls `fn` as a part of this call, with its span active. If `fn` throws, the call ends. */
  enter(fn: Callable, self: unknown, args: unknown[]): unknown {
    const { reporter } = this.#run;
    this.#fn = fn;
    this.#self = self;
    this.#args = args;
    stack.depth++;
    try {
      if (this.#hop !== undefined) reporter?.invoke(this.#hop, this);
      else reporter?.invokeRun(this);
      // The run has ended, or the stack overflowed in a listener's wrapper.
      if (this.#fn !== undefined) Call.#apply(this);
    } finally {
      stack.depth--;
    }
    const result = this.#result;
    this.#result = undefined;
    if (!this.#threw) return result;
    this.#threw = false;
    this.end({ thrown: result });
    throw result;
  }

  /** The reporter calls this method, inside the wrappers of all listeners. */
  invoke(): void {
    within(this, Call.#apply);
  }

  /** Only the first ending counts. */
  end(ending: Ending): void {
    if (!this.#running) return;
    this.#running = false;
    if (ending === 'unseen') this.#warnOfUnseenEnd();
    const hop = this.#hop;
    if (hop !== undefined) {
      this.#hop = asParent(hop);
      this.#run.endStep(hop, ending);
    }
    if (this.#ownsRun) this.#run.end(ending);
  }

  static #apply(call: Call): void {
    const fn = call.#fn!;
    const self = call.#self;
    const args = call.#args!;
    call.#fn = call.#self = call.#args = undefined;
    try {
      call.#result = Reflect.apply(fn, self, args);
    } catch (thrown) {
      call.#result = thrown;
      call.#threw = true;
    }
  }

  #warnOfUnseenEnd(): void {
    const { name } = this.#wrapped;
    this.source.warnings.once(
      `unseen ${name}`,
      () =>
        `steps: the end of ${JSON.stringify(name)} cannot be seen, so its time and its failures are not reported. It returned a thenable, or a promise that was not awaited at once. Make it an async function, and compile for ES2017 or later.`,
    );
  }
}
