import type { Source } from 'synaptrace';

/** One piece of work, and the tasks that follow it side by side once it has succeeded. */
export interface Task {
  readonly name: string;
  /** How many promise steps the task takes. Without any, it is synchronous. */
  readonly waits?: number;
  readonly next?: readonly Task[];
}

/** Every run begins with this payload, and each task passes it on. */
export interface Payload {
  readonly id: number;
}

/** The name of the one flow. */
export const FLOW = 'go';

/** A source that can catch errors catches this class, and then runs `HANDLER`. */
export class Refused extends Error {
  override name = 'Refused';
}
export const HANDLER: Task = { name: 'mend' };

export interface Blueprint {
  readonly tasks: readonly Task[];
  /** Does a task's work. It returns a promise or nothing, or it throws. */
  work(task: Task, payload: Payload): Promise<void> | undefined;
  /** Notes something else that the application can see, such as an event of its framework. */
  note(line: string): void;
  readonly options: { onListenerError(error: Error): void };
}

/** Writes a tree of tasks as an application of one kind, in the way that its users would. */
export interface Driver {
  readonly name: string;
  /** Whether the application can catch an error. */
  readonly catches: boolean;
  /** Whether a task runs inside the one before it, so that its error passes through that one. */
  readonly nests: boolean;
  /** The collateral of a task's hop. `previous` names the task that it follows, if any. */
  collateral(task: string, previous: string | undefined): string;
  /** `run` starts the flow, and returns or throws what the application's caller gets. */
  build(blueprint: Blueprint): { source: Source; run(payload: Payload): unknown };
}

/** Calls `then` when `work` is done, and at once if it is no promise. */
export const after = <T>(work: Promise<unknown> | undefined, then: () => T) =>
  work ? work.then(then) : then();

/** Every task of a tree, with the name of the task that it follows. */
export function flatten(
  tasks: readonly Task[],
  previous?: string,
): { task: Task; previous: string | undefined }[] {
  return tasks.flatMap((task) => [{ task, previous }, ...flatten(task.next ?? [], task.name)]);
}

/** The collateral on which, in a graph, a task announces that it is done. */
export const doneBy = (task: string | undefined) => (task ? `${task}:done` : FLOW);
