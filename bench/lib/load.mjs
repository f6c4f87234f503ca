import { setImmediate as nextTurn } from 'node:timers/promises';
import { serve } from './child.mjs';
import { cpu } from './report.mjs';

/** Runs one after another, with a turn of the event loop after every 20, as a server would have. */
export async function repeat(run, runs) {
  for (let n = 1; n <= runs; n++) {
    await run(n);
    if (n % 20 === 0) await nextTurn();
  }
}

/** Answers `round` with the CPU time of that many runs and of exporting their spans. */
export function serveRounds({ run, flush, stats, info }) {
  let before = 0;
  serve(
    {
      round: (runs) => cpu(() => repeat(run, runs).then(() => flush?.())),
      /** How many spans were left out on purpose since the last call. */
      sampledOut() {
        const since = before;
        before = stats().sampledOut;
        return before - since;
      },
    },
    info,
  );
}
