// The page polls the server. It has one request at a time for each address, and repeats a request
// only while the page is visible.
import { useEffect, useRef, useState } from 'preact/hooks';

const INTERVAL_MS = 1000;
const TIMEOUT_MS = 10_000;

export interface Polled<T> {
  /** The last answer. It stays through failures, and until a new address has answered. */
  readonly data?: T;
  /** The address that gave `data`. */
  readonly from?: string;
  /** The HTTP status of the last request if it failed, or 0 if nothing answered. */
  readonly failure?: number;
}

export interface PollOptions<T> {
  /** Whether to ask again after `count` answers. By default, polling never stops. */
  again?: (data: T, count: number) => boolean;
  /** Keeps the last answer as it is. A new address still gets its first answer. */
  paused?: boolean;
}

/** Polls a JSON address. After a 404, the address is not asked again. */
export function usePoll<T>(url: string | undefined, options: PollOptions<T> = {}): Polled<T> {
  const [state, setState] = useState<Polled<T>>({});
  const latest = useRef(options);
  latest.current = options;

  useEffect(() => {
    if (!url) return;
    const stop = new AbortController();
    let timer: number | undefined;
    let count = 0;
    const held = (): boolean => count > 0 && (document.hidden || !!latest.current.paused);

    const ask = async (): Promise<boolean> => {
      const answer = await get<T>(url, stop.signal);
      if (stop.signal.aborted) return false;
      if (!('data' in answer)) {
        setState((last) => ({ ...last, ...answer }));
        return answer.failure !== 404;
      }
      if (held()) return true;
      setState({ data: answer.data, from: url });
      count++;
      return latest.current.again?.(answer.data, count) ?? true;
    };
    const turn = async (): Promise<void> => {
      if (held() || (await ask())) timer = setTimeout(turn, INTERVAL_MS);
    };
    void turn();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [url]);

  return state;
}

/** Gets a JSON address, trying until it answers. */
export function useOnce<T>(url: string | undefined): Polled<T> {
  return usePoll<T>(url, { again: () => false });
}

async function get<T>(url: string, stop: AbortSignal): Promise<{ data: T } | { failure: number }> {
  const request = new AbortController();
  const abort = (): void => request.abort();
  const timer = setTimeout(abort, TIMEOUT_MS);
  stop.addEventListener('abort', abort);
  try {
    const response = await fetch(url, { signal: request.signal });
    return response.ok ? { data: (await response.json()) as T } : { failure: response.status };
  } catch {
    return { failure: 0 };
  } finally {
    clearTimeout(timer);
    stop.removeEventListener('abort', abort);
  }
}
