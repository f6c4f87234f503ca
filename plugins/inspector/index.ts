import type { Source } from '../../src/index.js';
import { hookListener, listenTo, requireSource } from '../common/index.js';
import { redactAndCut, Journal, type InspectorSpanProcessor } from './journal/index.js';
import { route, serve, resolveOptions, type InspectorOptions } from './server/index.js';

export type { InspectorOptions };

/** A running inspector. */
export interface Inspector {
  /** The page's address, with the token if there is one. */
  readonly url: string;
  /**
   * Add this to an OpenTelemetry SDK to see that SDK's spans under their hops. `observe()` does so
   * for you.
   */
  readonly spanProcessor: InspectorSpanProcessor;
  /** Detaches from the source and stops the server. Calling it again is harmless. */
  close(): Promise<void>;
}

/**
 * Serves a live page that shows the source's graph, runs and failures. The page shows the runs that
 * start after this call. The promise rejects if an option is wrong or the port is taken.
 *
 * @example
 * ```ts
 * import type { CNS } from 'synaptrace';
 * import { inspector } from 'synaptrace/inspector';
 *
 * declare const cns: CNS;
 *
 * const page = await inspector(cns, { serviceName: 'shop' });
 * console.log(page.url); // http://127.0.0.1:9465/
 *
 * // At shutdown:
 * await page.close();
 * ```
 */
export async function inspector(
  source: Source,
  options: InspectorOptions = {},
): Promise<Inspector> {
  requireSource('inspector', source);
  const settings = resolveOptions(options);
  const journal = new Journal(redactAndCut(settings.redact), settings.payloads ?? false);
  const detach = listenTo(
    source,
    hookListener('inspector', () => journal.hooks, { redact: settings.redact }),
  );
  function off(): void {
    detach();
    journal.traces.close();
  }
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
