import App from 'cerebral';
import type { Listener, LiveHop, LiveRun, Response } from 'synaptrace';
import { fromCerebral, type CerebralOptions } from 'synaptrace/cerebral';

export { lines, TRACERS, useSpans } from '../../support/spans.js';

/** An app whose sequences return a promise that an uncaught error does not reject. */
export const QUIET = { returnSequencePromise: true, noRethrow: true, throwToConsole: false };

export const createApp = (root: object, options: object = QUIET): any => App(root, options);

export class Refused extends Error {
  override name = 'Refused';
}

export const action = (name: string, body: (context: any) => unknown = () => {}): any =>
  Object.assign((context: unknown) => body(context), { displayName: name });

export const throwing = (name: string, thrown: unknown) =>
  action(name, () => {
    throw thrown;
  });

/** Resolves once every promise step that is due has run. */
export const turn = () => new Promise<void>((resolve) => setImmediate(resolve));

/** An action that stays running until the test ends it. */
export function gate(name: string) {
  let resolve!: (value?: unknown) => void;
  let reject!: (reason?: unknown) => void;
  const promise = new Promise((...both) => ([resolve, reject] = both));
  return { action: action(name, () => promise), resolve, reject };
}

/** A listener that notes all that a source reports. */
export function watcher() {
  const seen = {
    /** `neuron outcome`, as each hop ends. */
    hops: [] as string[],
    /** `collateral outcome`, as each run ends. */
    runs: [] as string[],
    errors: [] as Error[],
    responses: [] as Response[],
    /** The runs and hops that have started and not ended. */
    open: 0,
  };
  const listener: Listener = (response) => seen.responses.push(response);
  listener.attach = () => ({
    runStart: () => void seen.open++,
    hopQueued: () => void seen.open++,
    hopEnd({ neuron, outcome }: LiveHop) {
      seen.open--;
      seen.hops.push(`${neuron} ${outcome}`);
    },
    runEnd({ collateral, outcome, error }: LiveRun) {
      seen.open--;
      seen.runs.push(`${collateral} ${outcome}`);
      if (error) seen.errors.push(error);
    },
  });
  return { seen, listener };
}

const listenerErrors: Error[] = [];
afterEach(() => expect(listenerErrors.splice(0)).toEqual([]));

/** Observes an app. A listener that throws fails the test. */
export function watch(app: any, options?: CerebralOptions) {
  const onListenerError = (error: Error) => listenerErrors.push(error);
  const source = fromCerebral(app, { onListenerError, ...options });
  const { seen, listener } = watcher();
  const off = source.addResponseListener(listener);
  const run = (name: string, props?: object) => app.getSequence(name)(props);
  return { app, source, seen, off, run };
}
