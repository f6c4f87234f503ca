import { collateral, neuron } from 'synaptrace';
import type { DendriteContext, Hooks, Listener, Response, Signal, Stimulation } from 'synaptrace';

export const signal = (name: string, payload?: unknown): Signal =>
  collateral(name).createSignal(payload);

/** A neuron with one dendrite, on the collateral of that name. */
export const on = (
  name: string,
  input: string,
  response: (payload: any, ctx: DendriteContext<any, any>) => any = () => {},
  rules?: [new (...args: any[]) => Error, string][],
) =>
  neuron(name).dendrite({
    collateral: collateral(input),
    response: (payload, _axon, ctx) => response(payload, ctx),
    catch: rules?.map(([type, to]) => [type, collateral(to)] as const),
  });

export const throwing = (value: unknown) => (): never => {
  throw value;
};

/** A promise that the test settles. */
export function deferred<T = void>() {
  let resolve!: (value: T) => void;
  let reject!: (error: unknown) => void;
  const promise = new Promise<T>((yes, no) => ([resolve, reject] = [yes, no]));
  return { promise, resolve, reject };
}

/** Resolves once all pending microtasks have run. */
export const turn = () => new Promise<void>((resolve) => setImmediate(resolve));

export const never = () => new Promise<never>(() => {});

/** A listener that keeps its responses. */
export function collector() {
  const responses: Response[] = [];
  const listener: Listener = (response) => void responses.push(response);
  /** Each as `input>output queueLength`. */
  const lines = () =>
    responses.map(
      (r) =>
        `${r.inputSignal?.collateralName ?? ''}>${r.outputSignal?.collateralName ?? ''} ${r.queueLength}`,
    );
  return { responses, listener, lines };
}

export const plugin = (hooks: Hooks<any, any, any>): Listener =>
  Object.assign(() => {}, { attach: () => hooks });

/** What the run rejects with. */
export const failureOf = (run: Stimulation): Promise<any> =>
  run.then(
    () => Promise.reject(new Error('The run did not fail.')),
    (error) => error,
  );

export const failedNeurons = (run: Stimulation) =>
  run.getFailedTasks().map(({ task, aborted }) => task.neuronId + (aborted ? ' aborted' : ''));

/** What `AbortSignal.timeout` aborts with. */
export const timeoutError = (): Error => new DOMException('Time is up.', 'TimeoutError');

/** An error with a very long message and a deep stack, whose top frame is `throwSite`. */
export function longError(options?: ErrorOptions): Error {
  const error = new Error(`<${'😀'.repeat(50_000)}>`, options);
  const callers = '\n    at caller (/app/callers.js:1:1)'.repeat(300);
  error.stack = `Error: ${error.message}\n    at throwSite (/app/site.js:1:1)${callers}`;
  return error;
}

/** A neuron that joins the collaterals of these names, each under its own name. */
export const joining = (
  name: string,
  inputs: string[],
  response: (payload: any, ctx: DendriteContext<any, any>) => any = () => {},
  more: object = {},
) =>
  neuron(name).join({
    collaterals: Object.fromEntries(inputs.map((input) => [input, collateral(input)])),
    response: (payload, _axon, ctx) => response(payload, ctx),
    ...more,
  });

/** A response that throws this many times, and then returns `result`. */
export const failingAtFirst = (times: number, result?: unknown) => {
  let calls = 0;
  return () => {
    if (++calls <= times) throw new Error(`attempt ${calls}`);
    return result;
  };
};

/** The run's unfinished work, after a trip through JSON. */
export const savedTasks = (run: Stimulation) =>
  JSON.parse(JSON.stringify(run.getFailedTasks().map(({ task }) => task)));
