import type { Action, App, Execution, Module } from './internals.js';

/** A sequence as listeners see it. */
export interface Sequence {
  /** The sequence's dotted name, which is the collateral of its hops. */
  readonly name: string;
  readonly module: string;
  /** The `catch` entries that Cerebral tries when one of the sequence's actions throws. */
  readonly handlers: readonly Handler[];
}

export interface Handler {
  readonly type: abstract new () => unknown;
  readonly name: string;
  readonly module: string;
  readonly tree: unknown;
}

const MAX_NAME_LENGTH = 128;

export const join = (module: string, name: string): string => (module ? `${module}.${name}` : name);

export function nameOf({ name, id }: Execution): string {
  return name === id ? 'anonymous' : name;
}

/**
 * Finds a sequence's module and handlers. As in Cerebral, only the deepest module with a `catch`
 * counts, whether or not any of its entries match.
 */
export function locate(app: App, name: string): Sequence {
  let module = '';
  let current = app.module;
  let handlers = handlersOf(current, module);
  for (const key of name.split('.').slice(0, -1)) {
    if (!current?.modules || !Object.hasOwn(current.modules, key)) break;
    current = current.modules[key];
    module = join(module, key);
    if (current?.catch) handlers = handlersOf(current, module);
  }
  return { name: name.slice(0, MAX_NAME_LENGTH), module, handlers };
}

/**
 * Cerebral names every handler `catch`, so a handler's own error goes to the root module's list.
 */
export function handlerSequence(app: App, { name, module }: Handler): Sequence {
  return { name, module, handlers: handlersOf(app.module, '') };
}

export function handlersOf(owner: Module | undefined, module: string): Handler[] {
  try {
    return [...(owner?.catch ?? [])].map(([type, tree]) => {
      return { type, tree, module, name: join(module, `catch:${type?.name}`) };
    });
  } catch {
    // Cerebral reads the list only after an error, so a malformed list must not fail sooner.
    return [];
  }
}

/**
 * Returns the name of an action's neuron. The name starts with the module, because a neuron belongs
 * to only one module. An action with no name is named after its position.
 */
export function neuronName(sequence: Sequence, action: Action, index: number): string {
  const name = withoutArguments(String(action.displayName || action.name));
  return name ? join(sequence.module, name) : `${sequence.name}#${index + 1}`;
}

/**
 * A factory writes its arguments into the action's name, including their values. Only the fixed
 * part of the target's path is kept.
 */
function withoutArguments(name: string): string {
  const factory = /^factory\.(\w+)\((?:(\w+)`([^`$]*))?/.exec(name);
  if (!factory) return name.split(/\(| - /, 1)[0]!.slice(0, MAX_NAME_LENGTH);
  const [, method, tag, path = ''] = factory;
  const target = [tag, ...path.split('.')].filter(Boolean).join('.');
  return `${method}(${target})`.slice(0, MAX_NAME_LENGTH);
}

/** The collateral of the signal that an action emits by taking a path. */
export const pathName = (sequence: string, path: string): string => `${sequence}:${path}`;
