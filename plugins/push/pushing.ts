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

/** The message for a part of the SDK that could not be imported. */
export function explainLoad(what: string): string {
  return `${what} could not be loaded. OpenTelemetry's SDK 3 and its 0.3xx releases need @opentelemetry/api 1.10: upgrade the API, or install @opentelemetry/sdk-node@0.223.`;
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
