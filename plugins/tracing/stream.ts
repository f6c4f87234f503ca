// `followStream` learns how a stream ends, without reading from it or replacing it.
//
// A Node stream gets listeners that change nothing, and a web stream has a promise of its end. An
// iterator tells only its reader, so its methods are wrapped in place until it ends.
import { watchResult, type Ending } from '../common/index.js';

type End = (ending: Ending) => void;
type Undo = (() => void)[];
type Method = (this: unknown, ...args: unknown[]) => unknown;
type Follower = (stream: never, end: End, undo: Undo) => void;

interface NodeStream {
  constructor: { errorMonitor?: symbol };
  destroyed?: boolean;
  errored?: unknown;
  readable?: boolean;
  writableFinished?: boolean;
  on(event: string | symbol, listener: (error: unknown) => void): void;
  removeListener(event: string | symbol, listener: (error: unknown) => void): void;
}

/** Node's `stream.finished` reads a web stream's end from here. A browser has no such thing. */
const CLOSED = Symbol.for('nodejs.webstream.isClosedPromise');

const DONE: Ending = { value: undefined };

/** The streams that are followed now. A shared stream would otherwise pile up listeners. */
const followed = new WeakSet<object>();

/**
 * If `value` is a stream, calls `end` once, when the stream ends. Returns a function that stops
 * following and reports `unseen`. Returns undefined if `end` has been called already, which happens
 * for any other value too.
 */
export function followStream(value: unknown, end: End): (() => void) | undefined {
  const follow = followerOf(value);
  if (!follow) return void end(DONE);
  const stream = value as object;
  if (followed.has(stream)) return void end('unseen');
  followed.add(stream);
  const undo: Undo = [];
  let open = true;
  const finish = (ending: Ending): void => {
    if (!open) return;
    open = false;
    followed.delete(stream);
    for (const each of undo) {
      try {
        each();
      } catch {
        // What cannot be undone stays, and from now on reports to nobody.
      }
    }
    end(ending);
  };
  try {
    follow(stream as never, finish, undo);
  } catch {
    // The stream is frozen, or offers no safe way to see its end.
    finish('unseen');
  }
  return open ? () => finish('unseen') : undefined;
}

function followerOf(value: unknown): Follower | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const has = (key: PropertyKey): boolean => typeof Reflect.get(value, key) === 'function';
  try {
    if (has('pipe') && has('on')) return followNodeStream;
    if (has('getReader')) return followWebStream;
    if (isGenerator(value)) return followIterator;
    return has(Symbol.asyncIterator) ? followIterable : undefined;
  } catch {
    // A proxy that refuses unknown keys is no stream.
    return undefined;
  }
}

function isGenerator(value: object): boolean {
  return /^\[object (Async)?Generator]$/.test({}.toString.call(value));
}

function followNodeStream(stream: NodeStream, end: End, undo: Undo): void {
  // A listener for `errorMonitor`, unlike one for `error`, leaves an unhandled error unhandled.
  const { errorMonitor } = stream.constructor;
  if (typeof errorMonitor !== 'symbol' || typeof stream.destroyed !== 'boolean')
    return end('unseen');
  const stop = (error: unknown): void => end(error && !isBreak(error) ? { thrown: error } : DONE);
  const sides = new Set<string>();
  if (stream.readable) sides.add('end');
  if (stream.writableFinished === false) sides.add('finish');
  if (stream.destroyed || !sides.size) return stop(stream.errored);

  const listen = (event: string | symbol, listener: (error: unknown) => void): void => {
    stream.on(event, listener);
    undo.push(() => stream.removeListener(event, listener));
  };
  listen(errorMonitor, stop);
  listen('close', () => stop(stream.errored));
  for (const side of sides) listen(side, () => sides.delete(side) && !sides.size && end(DONE));
}

/** When a reader leaves its loop, Node destroys the stream with an `AbortError` without a cause. */
function isBreak(error: unknown): boolean {
  const { code, cause } = error as { code?: unknown; cause?: unknown };
  return code === 'ABORT_ERR' && cause === undefined;
}

function followWebStream(stream: { [CLOSED]?: { promise: Promise<void> } }, end: End): void {
  const closed = stream[CLOSED]?.promise;
  if (!closed) return end('unseen');
  // Node marks this promise as handled itself, so subscribing hides no rejection.
  closed.then(
    () => end(DONE),
    (thrown: unknown) => end({ thrown }),
  );
}

/** Follows the first iterator that the iterable gives. */
function followIterable(iterable: object, end: End, undo: Undo): void {
  let first = true;
  intercept(iterable, Symbol.asyncIterator, end, undo, (iterator) => {
    if (first) followIterator(iterator as object, end, undo);
    first = false;
  });
}

function followIterator(iterator: object, end: End, undo: Undo): void {
  // Nobody but the caller has the promise of a generator's step.
  const unshared = isGenerator(iterator);
  for (const key of ['next', 'return', 'throw']) {
    intercept(iterator, key, end, undo, (step) =>
      watchResult(step, unshared, (ending) => {
        if (ending === 'unseen' || 'thrown' in ending) return end(ending);
        try {
          const done = (ending.value as { done?: boolean }).done;
          // A generator may go on after `return`, and then says so.
          if (done ?? key === 'return') end(DONE);
        } catch {
          // The step is no iterator's result, and the reader will fail on it too.
          end('unseen');
        }
      }),
    );
  }
}

/**
 * Shows `see` what each call of a method returns, if the object has that method. A call that throws
 * ends the stream. This function throws if the object cannot be changed.
 */
function intercept(
  owner: object,
  key: PropertyKey,
  end: End,
  undo: Undo,
  see: (result: unknown) => void,
): void {
  const method = Reflect.get(owner, key) as Method | undefined;
  if (typeof method !== 'function') return;
  let active = true;
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    // A loop keeps the `next` that it began with, and other objects may inherit from the owner.
    if (!active || this !== owner) return Reflect.apply(method!, this, args);
    let result: unknown;
    try {
      result = Reflect.apply(method!, this, args);
    } catch (thrown) {
      end({ thrown });
      throw thrown;
    }
    try {
      if (active) see(result);
    } catch {
      end('unseen');
    }
    return result;
  }
  const own = Object.getOwnPropertyDescriptor(owner, key);
  Object.defineProperty(owner, key, { value: wrapper, writable: true, configurable: true });
  undo.push(() => {
    active = false;
    if (Reflect.get(owner, key) !== wrapper) return;
    if (own) Object.defineProperty(owner, key, own);
    else Reflect.deleteProperty(owner, key);
  });
}
