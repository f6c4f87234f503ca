import type { Source } from '../../src/index.js';
import { hookListener, requireSource } from '../common/index.js';
import { redactAndCut, Journal, type InspectorSpanProcessor } from './journal/index.js';
import { route, serve, settle, type InspectorOptions } from './server/index.js';

export type { InspectorOptions };

/** A running inspector. */
export interface Inspector {
  /** The page's address, with the token if there is one. */
  readonly url: string;
  /** Add it to an OpenTelemetry SDK to see that SDK's spans under their hops. `observe()` does. */
  readonly spanProcessor: InspectorSpanProcessor;
  /** Detaches from the source and stops the server. It can be called again. */
  close(): Promise<void>;
}

/**
 * Serves a live page of the source's graph, runs and failures. It sees the runs that start from
 * this call on, and rejects if an option is wrong or the port is taken.
 */
export async function inspector(
  source: Source,
  options: InspectorOptions = {},
): Promise<Inspector> {
  requireSource('inspector', source);
  const settings = settle(options);
  const journal = new Journal(redactAndCut(settings.redact), settings.payloads ?? false);
  const off = source.addResponseListener(hookListener('inspector', () => journal.hooks));
  try {
    const server = await serve(settings, (url) => route(url, journal, settings));
    return {
      url: server.url,
      spanProcessor: journal.traces.processor,
      close: () => {
        off();
        return server.close();
      },
    };
  } catch (error) {
    off();
    throw error;
  }
}
