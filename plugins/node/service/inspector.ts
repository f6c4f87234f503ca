import { claimPort, type Server } from '../../common/node/index.js';
import type { Settings } from './options.js';
import type { Sources } from './sources.js';
import type { Traces } from './traces.js';

/** Serves the inspector's page, if the options ask for it. */
export async function serveInspector(
  sources: Sources,
  traces: Traces,
  { options: { inspector: given, redact }, standby }: Settings,
): Promise<Server | undefined> {
  if (!given) return undefined;
  // The inspector is loaded only now, because its module holds the whole page.
  const [{ inspector }, { resolveOptions }] = await Promise.all([
    import('../../inspector/index.js'),
    import('../../inspector/server/index.js'),
  ]);
  const own = typeof given === 'object' ? given : {};
  const options = resolveOptions({
    ...own,
    serviceName: own.serviceName ?? traces.serviceName,
    redact: own.redact ?? redact,
  });
  async function open(): Promise<Server> {
    const page = await inspector(sources, options);
    const unwatch = traces.watch(page.spanProcessor);
    return { url: page.url, close: () => (unwatch(), page.close()) };
  }
  return claimPort({ kind: 'inspector', host: options.host, port: options.port, standby, open });
}
