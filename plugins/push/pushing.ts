import { realNow, within } from '../common/index.js';

/** Something that is being pushed. Neither method rejects, or outlasts its timeout. */
export interface Pushing {
  flush(timeoutMs: number): Promise<void>;
  shutdown(timeoutMs: number): Promise<void>;
}

export function allOf(parts: readonly Pushing[]): Pushing {
  const call = (method: keyof Pushing) => async (timeoutMs: number) =>
    void (await Promise.all(parts.map((each) => each[method](timeoutMs))));
  return { flush: call('flush'), shutdown: call('shutdown') };
}

/** Installing SDK 2 is not enough, because npm leaves the copy of SDK 3 that it has placed. */
export const LOAD_REMEDY =
  "OpenTelemetry's SDK 3 needs @opentelemetry/api 1.10, so upgrade the API. If npm refuses that, use SDK 2: install @opentelemetry/sdk-node@0.223, delete node_modules and package-lock.json, and run npm install.";

/** The message for a part of the SDK that could not be imported. */
export function explainLoad(what: string): string {
  return `${what} could not be loaded. ${LOAD_REMEDY}`;
}

/** Stands for something that is still loading, or has failed to. The wait counts as part of a timeout. */
export function whenLoaded(loading: Promise<Pushing | void>): Pushing {
  const call = (method: keyof Pushing) => async (timeoutMs: number) => {
    const endsAt = realNow() + timeoutMs;
    const work = loading.then((each) => each?.[method](Math.max(endsAt - realNow(), 0)));
    // Once loaded, the part keeps the deadline itself, and still has things to say as it passes.
    if (await within(timeoutMs, loading)) await work.catch(() => {});
    else work.catch(() => {});
  };
  return { flush: call('flush'), shutdown: call('shutdown') };
}
