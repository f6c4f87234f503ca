// One set of process listeners serves all recorders, so that they end in step and share one wait.
//
// The only listener for errors is `uncaughtExceptionMonitor`. One for `uncaughtException`,
// `unhandledRejection` or a signal would change whether and how the process ends.
import { realNow, unwatchExit, warn, watchExit } from '../../common/index.js';
import { reasonOf } from '../otlp/index.js';
import { deliver, type Delivery } from './delivery.js';

/** What one recorder does as the process ends. At `exit`, the last three are called in order. */
export interface Ending {
  /** Called when the event loop is empty. Work that starts here keeps the process alive. */
  beforeExit(): void;
  /** Called when the end may come with no hook at all. */
  flush(options: { timeoutMs: number }): Promise<void>;
  /** Called for each uncaught error, which the application may yet survive. */
  uncaught(thrown: unknown, origin: NodeJS.UncaughtExceptionOrigin): void;
  /** Records the error that ends the process, if there is one, and cuts the open runs. */
  cutRuns(exitCode: number): void;
  /** Ends all spans, and returns what is to be sent, if anything. */
  finish(): Delivery | undefined;
  /** Called when the deliveries are over. */
  close(): void;
}

interface Shared {
  readonly endings: Set<Ending>;
  readonly unwatch: () => void;
}

/** The ESM and CommonJS copies of the package both find the shared state under this key. */
const SHARED = Symbol.for('synaptrace.exit.1');
const holder = globalThis as { [SHARED]?: Shared };

/** Calls `ending` as the process ends, until the returned function is called. */
export function watchProcessEnd(ending: Ending): () => void {
  const { endings, unwatch } = (holder[SHARED] ??= watch());
  endings.add(ending);
  return () => {
    if (!endings.delete(ending) || endings.size) return;
    unwatch();
    delete holder[SHARED];
  };
}

function watch(): Shared {
  const endings = new Set<Ending>();
  const forAll = <T>(step: (ending: Ending) => T): (T | undefined)[] =>
    [...endings].map((ending) => guarded(() => step(ending)));
  const monitor: NodeJS.UncaughtExceptionListener = (thrown, origin) =>
    void forAll((ending) => ending.uncaught(thrown, origin));
  const hooks = {
    beforeExit: () => void forAll((ending) => ending.beforeExit()),
    flush: (timeoutMs: number) => Promise.all(forAll((ending) => ending.flush({ timeoutMs }))),
    exit(code: number) {
      const startedAt = realNow();
      // Recorders can hold parts of one trace, so all runs are cut before any of them decides.
      forAll((ending) => ending.cutRuns(code));
      const deliveries = forAll((ending) => ending.finish()).filter((each) => each !== undefined);
      if (deliveries.length) guarded(() => deliver(deliveries, startedAt));
      forAll((ending) => ending.close());
    },
  };
  process.on('uncaughtExceptionMonitor', monitor);
  watchExit(hooks);
  return {
    endings,
    unwatch() {
      process.off('uncaughtExceptionMonitor', monitor);
      unwatchExit(hooks);
    },
  };
}

/** An error from our listener would change the exit code, and skip the application's listeners. */
function guarded<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    warn(`The recorder failed as the process was ending (${reasonOf(error)}). Spans may be lost.`);
    return undefined;
  }
}
