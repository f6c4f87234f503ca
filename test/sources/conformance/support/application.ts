import { FLOW, flatten, HANDLER, Refused, type Driver, type Task } from './driver.js';

/** What some tasks do as they finish, in one run. A task can throw, or hang on a promise. */
export type Script = Record<string, () => unknown>;

/** Resolves once every promise step that is due has run. */
export const turn = () => new Promise<void>((resolve) => setImmediate(resolve));

export const throws = (thrown: unknown) => () => {
  throw thrown;
};

/** `hang` makes a task wait until the test calls `release`. */
export function gate() {
  let open!: () => void;
  const promise = new Promise<void>((resolve) => (open = resolve));
  return { hang: () => promise, release: () => (open(), turn()) };
}

/** What the listeners of any application have thrown. A test that expects some empties the list. */
export const listenerErrors: Error[] = [];
afterEach(() => expect(listenerErrors.splice(0)).toEqual([]));

/** A hop that a source must report. */
export interface ExpectedHop {
  neuron: string;
  collateral: string;
  parent: string | undefined;
  outcome: string;
}

export const byNeuron = (a: { neuron: string }, b: { neuron: string }) =>
  a.neuron.localeCompare(b.neuron);

/** Builds an application that keeps its own record of what it did, apart from any listener. */
export function application(driver: Driver, tasks: readonly Task[]) {
  /** All that the application and its caller have seen, in order. */
  const log: string[] = [];
  const runs: { script: Script; called: string[]; thrown: Map<string, unknown> }[] = [];
  const previousOf = new Map(flatten(tasks).map(({ task, previous }) => [task.name, previous]));

  const { source, run } = driver.build({
    tasks,
    note: (line) => log.push(line),
    options: { onListenerError: (error) => listenerErrors.push(error) },
    work({ name, waits = 0 }, { id }) {
      const { script, called, thrown } = runs[id];
      log.push(`run ${id} calls ${name}`);
      called.push(name);
      const finish = () => {
        log.push(`run ${id} finishes ${name}`);
        try {
          const result = script[name]?.();
          return result instanceof Promise ? result : undefined;
        } catch (error) {
          thrown.set(name, error);
          throw error;
        }
      };
      if (!waits) return finish();
      let wait = Promise.resolve();
      for (let i = 1; i < waits; i++) wait = wait.then();
      return wait.then(finish);
    },
  });

  /** Starts a run, and does not wait for it. */
  function start(script: Script = {}): void {
    const id = runs.push({ script, called: [], thrown: new Map() }) - 1;
    const failed = (how: string) => (error: unknown) => {
      const own = [...runs[id].thrown].find(([, thrown]) => thrown === error);
      log.push(`run ${id} ${how} ${error}, ${own ? `as ${own[0]} threw it` : 'a new value'}`);
    };
    const gave = (value: unknown) => log.push(`run ${id} gives ${JSON.stringify(value)}`);
    try {
      const result = run({ id }) as PromiseLike<unknown> | undefined;
      log.push(`run ${id} returns`);
      if (result?.then) result.then(gave, failed('rejects with'));
      else gave(result);
    } catch (error) {
      failed('throws')(error);
    }
  }

  /** Starts one run for each script, all at once, and waits until they have ended or hang. */
  async function play(...scripts: Script[]): Promise<string[]> {
    for (const script of scripts) start(script);
    // These marks show it if anything comes even one promise step later.
    for (let i = 0; i < 60; i++) log.push(await Promise.resolve('.'));
    await turn();
    return log;
  }

  /** What a source must report of each run, worked out from the application's own record. */
  const expected = () =>
    runs.map(({ called, thrown }) => {
      const caught = (name: string) => driver.catches && thrown.get(name) instanceof Refused;
      const failed = [...thrown.keys()].filter((name) => !caught(name));
      const above = (name: string): string[] => {
        const previous = previousOf.get(name);
        return previous ? [previous, ...above(previous)] : [];
      };
      const outcomeOf = (name: string) => {
        if (thrown.has(name)) return caught(name) ? 'handled' : 'error';
        return driver.nests && failed.flatMap(above).includes(name) ? 'aborted' : 'ok';
      };
      const parentOf = (name: string) => {
        if (name !== HANDLER.name) return previousOf.get(name);
        const refused = [...thrown.keys()].find(caught)!;
        return driver.nests ? previousOf.get(refused) : refused;
      };
      const hops = called.map((neuron): ExpectedHop => ({
        neuron,
        collateral: driver.collateral(neuron, previousOf.get(neuron)),
        parent: parentOf(neuron),
        outcome: outcomeOf(neuron),
      }));
      return {
        collateral: FLOW,
        outcome: failed.length ? 'error' : 'ok',
        hops: hops.sort(byNeuron),
      };
    });

  return { source, play, expected, log };
}

const chain = (waits: number): Task[] => [
  { name: 'a', waits, next: [{ name: 'b', waits, next: [{ name: 'c', waits }] }] },
];
const fan = (...waits: number[]): Task[] => [
  { name: 'a', next: ['b', 'c', 'd'].map((name, i) => ({ name, waits: waits[i] })) },
];

/** a, then b, then c. */
export const CHAIN = chain(1);

export const SHAPES: [string, Task[]][] = [
  ['a synchronous chain', chain(0)],
  ['an asynchronous chain', CHAIN],
  ['a synchronous fan-out', fan(0, 0, 0)],
  ['an asynchronous fan-out', fan(3, 1, 2)],
  ['a mixed fan-out', fan(2, 0, 4)],
];

/** Runs that succeed, fail, and meet an error that is caught where the source can catch. */
export const mixedRuns = (): Script[] => [
  {},
  { b: throws(new RangeError('broken')) },
  { b: throws(new Refused('refused')) },
  {},
];
