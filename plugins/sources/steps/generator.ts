// A generator's body runs only as it is read. Its call therefore starts at the first `next`, is
// entered again at each further one, and ends with the body.
import { watchResult, type Ending } from '../../common/index.js';
import { Call, type Callable, type Wrapped } from './call.js';

const DONE: Ending = { value: undefined };

/** A generator that is dropped halfway would otherwise keep its run open for ever. */
const dropped = new FinalizationRegistry<Call>((call) => call.end(DONE));

export function isGeneratorFunction(fn: Callable): boolean {
  return /^\[object (Async)?GeneratorFunction]$/.test({}.toString.call(fn));
}

/** Calls a generator function, and returns its own generator with the three methods wrapped. */
export function observeGenerator(wrapped: Wrapped, self: unknown, args: unknown[]): unknown {
  const generator = Reflect.apply(wrapped.fn, self, args) as Record<string, Callable>;
  let call: Call | undefined;
  let over = false;

  function end(ending: Ending): void {
    if (ending !== 'unseen' && 'value' in ending && !(ending.value as { done: boolean }).done)
      return;
    over = true;
    dropped.unregister(call!);
    call!.end(ending);
  }

  for (const key of ['next', 'return', 'throw']) {
    const method = generator[key]!;
    function resume(this: unknown, ...given: unknown[]): unknown {
      if (this !== generator) return Reflect.apply(method, this, given);
      if (call === undefined && !over) {
        // A generator that is closed before its first `next` never runs its body.
        if (key === 'next' && wrapped.source.listened) call = Call.start(wrapped, args[0]);
        if (call) dropped.register(generator, call, call);
        else over = true;
      }
      if (over) return Reflect.apply(method, this, given);
      const result = call!.enter(method, this, given);
      // Nobody but the caller has the promise of a generator's step.
      watchResult(result, true, end);
      return result;
    }
    Object.defineProperty(generator, key, { value: resume, writable: true, configurable: true });
  }
  return generator;
}
