import { InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { Registry } from 'prom-client';
import { ListenerHub, SourceRun } from 'synaptrace';
import { observe } from 'synaptrace/node';
import { signal } from '../support/engine.js';

afterEach(() => jest.restoreAllMocks());

test('shutdown delivers and closes its servers even if a source cannot remove listeners', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const hub = new ListenerHub();
  const source: any = { addResponseListener: (listener: any) => void hub.addListener(listener) };
  const options = {
    exporter: new InMemorySpanExporter(),
    registry: new Registry(),
    metricsPort: 0,
  };
  const telemetry = await observe(source, { ...options, inspector: { port: 0 } });
  new SourceRun(hub, signal('job')).end();

  await telemetry.shutdown();
  expect(telemetry.stats()).toMatchObject({ exported: 1, buffered: 0 });
  for (const url of [telemetry.metricsUrl!, telemetry.inspectorUrl!])
    await expect(fetch(url)).rejects.toThrow('fetch failed');
  expect(warn.mock.calls).toEqual([[expect.stringContaining('must return a function')]]);
});
