// The joins of one run. An input waits here, and is no hop. The last input makes one `JoinTask` of
// them all. A mistake, such as a second arrival, makes a `JoinTask` too, whose hop fails with it.
import { describe, framelessError, toError } from '../common/index.js';
import {
  joinInputsAfter,
  type Join,
  type Signal,
  type Subscriber,
  type UsedScopes,
} from '../graph/index.js';
import { asParent, type ActivationTask, type LiveHop, type Reporter } from '../seam/index.js';
import type { Run } from './run.js';
import { saveTask } from './saved-task.js';
import type { Semaphore } from './semaphore.js';
import { Task } from './task.js';

interface Input {
  readonly subscriber: Subscriber<Semaphore>;
  readonly signal: Signal;
  readonly usedScopes: UsedScopes;
  /** The hop that emitted the signal, if the run is observed. */
  readonly sender: LiveHop | undefined;
}

/** The inputs that have arrived for one key, in that order. It is null once the join has fired. */
type Arrived = Input[] | null;

/** The hop of a join. Its dendrite and its `catch` get the payloads of all inputs as one. */
export class JoinTask extends Task {
  readonly #inputs: readonly Input[];
  readonly #refusal: Error | undefined;

  constructor(run: Run, inputs: readonly Input[], refusal?: Error) {
    const { subscriber, signal } = inputs.at(-1)!;
    const { collaterals, fields } = subscriber.join!;
    const payloads = new Map(inputs.map((each) => [each.subscriber.info.collateral, each.signal]));
    const payload = Object.fromEntries(
      fields.map((field, i) => [field, payloads.get(collaterals[i]!)?.payload]),
    );
    const usedScopes = [...new Set(inputs.flatMap((each) => each.usedScopes ?? []))];
    super(run, subscriber, { collateralName: signal.collateralName, payload }, usedScopes);
    this.#inputs = inputs;
    this.#refusal = refusal;
  }

  override get input(): Signal {
    return this.#inputs.at(-1)!.signal;
  }

  override get refusal(): Error | undefined {
    return this.#refusal;
  }

  override report(reporter: Reporter, _parent: LiveHop | undefined, backlog: number): LiveHop {
    // A hop that fails for many half-filled keys links only to the inputs of the last ones.
    const inputs = this.#inputs.slice(-this.subscriber.join!.fields.length);
    const senders = inputs.map(({ sender }) => sender);
    return reporter.queueJoin(this.subscriber.index, this.input, senders, backlog);
  }

  override copy(): Task {
    return new JoinTask(this.run, this.#inputs);
  }

  /** Each input is saved as a task of its own, so that `activate` fills the join again. */
  override toData(): ActivationTask[] {
    const { engine, handle } = this.run;
    return this.#inputs.map((each) =>
      saveTask(engine.graph, each.subscriber, each.signal, handle.id),
    );
  }
}

/** A second arrival stays one when it is saved. Otherwise it could fill the join of a resumed run. */
class DuplicateTask extends JoinTask {
  override toData(): ActivationTask[] {
    return super.toData().map((task) => ({ ...task, duplicate: true }));
  }
}

export function duplicateTask(
  run: Run,
  subscriber: Subscriber<Semaphore>,
  signal: Signal,
  sender?: LiveHop,
): JoinTask {
  const input: Input = { subscriber, signal, usedScopes: undefined, sender };
  return new DuplicateTask(run, [input], secondArrival(subscriber));
}

export class Joins {
  /** How many keys of all joins are half filled. */
  open = 0;
  /** The inputs of joins that may never arrive, because a `catch` or `allowName` ended a branch. */
  readonly endedInputs = new Set<string>();
  readonly #run: Run;
  readonly #keys = new Map<Join, Map<unknown, Arrived>>();

  constructor(run: Run) {
    this.#run = run;
  }

  /** Notes that a branch has ended which could have gone on with a signal on this collateral. */
  endBranch(collateral: string): void {
    for (const input of joinInputsAfter(this.#run.engine.graph, collateral))
      this.endedInputs.add(input);
  }

  /** Takes an input. Returns the task to queue, unless the input has to wait for others. */
  arrive(
    subscriber: Subscriber<Semaphore>,
    signal: Signal,
    usedScopes: UsedScopes,
    hop: LiveHop | undefined,
  ): JoinTask | undefined {
    const run = this.#run;
    const join = subscriber.join!;
    const input: Input = { subscriber, signal, usedScopes, sender: hop && asParent(hop) };
    let key: unknown;
    try {
      key = keyOf(input);
    } catch (thrown) {
      return new JoinTask(run, [input], toError(thrown));
    }
    let keys = this.#keys.get(join);
    if (!keys) this.#keys.set(join, (keys = new Map()));
    const earlier = keys.get(key);
    if (earlier === null || earlier?.some((each) => each.subscriber === subscriber))
      return duplicateTask(run, subscriber, signal, input.sender);
    const inputs = [...(earlier ?? []), input];
    // The run refuses this task as it refuses any other, and saves it.
    if (run.isFull()) return new JoinTask(run, [input]);
    if (inputs.length < join.fields.length) {
      keys.set(key, inputs);
      if (!earlier) this.open++;
      return void this.#count(1);
    }
    keys.set(key, null);
    if (earlier) this.open--;
    this.#count(1 - (earlier?.length ?? 0));
    return new JoinTask(run, inputs);
  }

  /** Returns one task for each join that is half filled, with the inputs of all its keys. */
  waiting(): JoinTask[] {
    return this.#halfFilled().map(([, groups]) => new JoinTask(this.#run, groups.flat()));
  }

  /**
   * Empties the half-filled joins of a run that has no task left. If the run has failed, their inputs
   * are saved. Otherwise each is dropped, or gives a `failing` task. `input` is one of the inputs.
   */
  close(): { failing: JoinTask[]; input: Signal } {
    const run = this.#run;
    const { failures, reporter } = run;
    const error = failures?.stop ?? failures?.errors[0] ?? failures?.suspended;
    const all = this.#halfFilled();
    const failing: JoinTask[] = [];
    const dropped = new Set<string>();
    for (const [join, groups] of all) {
      if (error) {
        failures!.keep(new JoinTask(run, groups.flat()), error, true);
        continue;
      }
      const unexplained = groups.filter(
        (inputs) => !missingFrom(join, inputs).some((name) => this.endedInputs.has(name)),
      );
      if (unexplained.length < groups.length) dropped.add(groups[0]![0]!.subscriber.info.neuron);
      if (unexplained.length)
        failing.push(new JoinTask(run, unexplained.flat(), halfFilled(join, unexplained)));
    }
    if (reporter && dropped.size) reporter.droppedJoins = [...dropped];
    this.clear();
    return { failing, input: all[0]![1][0]![0]!.signal };
  }

  /** Forgets every input and key. */
  clear(): void {
    this.#keys.clear();
    this.open = 0;
    this.#count(-this.#run.place!.holdings.joinEntries);
  }

  #halfFilled(): [Join, Input[][]][] {
    return [...this.#keys]
      .map(([join, keys]): [Join, Input[][]] => [join, [...keys.values()].filter((each) => !!each)])
      .filter(([, groups]) => groups.length);
  }

  #count(change: number): void {
    this.#run.place!.holdings.joinEntries += change;
    this.#run.engine.joinEntries += change;
  }
}

function keyOf({ subscriber, signal }: Input): unknown {
  const { key } = subscriber.join!;
  if (!key) return undefined;
  const value = key(signal.payload as never);
  if (typeof value === 'string' || (typeof value === 'number' && !Number.isNaN(value)))
    return value;
  throw new TypeError(
    `${nameOf(subscriber)} needs a string or a number as the key of "${subscriber.info.collateral}", got ${describe(value)}.`,
  );
}

function missingFrom({ collaterals }: Join, inputs: readonly Input[]): string[] {
  return collaterals.filter(
    (name) => !inputs.some((each) => each.subscriber.info.collateral === name),
  );
}

// No message holds a key, because keys come from payloads and messages reach the telemetry.

function nameOf({ info, join }: Subscriber): string {
  return `Neuron "${info.neuron}": the join of ${join!.name}`;
}

function secondArrival(subscriber: Subscriber): Error {
  const remedy = subscriber.join!.key ? ' with the same key.' : '. Give it a key to join each set.';
  return framelessError(
    'CNSJoinError',
    `${nameOf(subscriber)} got a second signal on "${subscriber.info.collateral}"${remedy}`,
  );
}

function halfFilled(join: Join, groups: readonly Input[][]): Error {
  const missing = [...new Set(groups.flatMap((inputs) => missingFrom(join, inputs)))];
  const keys = join.key ? `, for ${groups.length} of its keys` : '';
  return framelessError(
    'CNSJoinError',
    `${nameOf(groups[0]![0]!.subscriber)} is half filled at the end of the run. It is missing ${missing.map((name) => `"${name}"`).join(' and ')}${keys}.`,
  );
}
