import { otlpExporter } from 'synaptrace/recorder';
import { Backend, type Behaviour } from '../support/backend.js';
import { partialSuccess } from '../support/otlp.js';
import { chain, tracked, warnings } from '../support/index.js';

async function exportTo(url: string, headers?: Record<string, string>): Promise<void> {
  const rec = tracked({ exporter: otlpExporter({ url, headers }) });
  const { cns, run } = chain();
  cns.addResponseListener(rec);
  await run();
  await rec.flush();
}

const withSecrets = ({ port }: Backend) =>
  `http://user:secret%2Fword@127.0.0.1:${port}/otlp/secret0123456789abcdef/v1/traces?key=secret+query`;

test('a warning about an unreachable backend shows no secret of its address', async () => {
  const backend = await Backend.start();
  await backend.down();
  await exportTo(withSecrets(backend));
  expect(warnings()).toEqual([expect.stringContaining(`${backend.endpoint}/otlp/***/v1/traces `)]);
  expect(warnings()[0]).not.toContain('secret');
});

test.each<[string, (text: string) => Behaviour]>([
  ['an error', (text) => (response) => void response.writeHead(401).end(text)],
  ['a partial success', (text) => (response) => void response.end(partialSuccess(1, text))],
])('credentials that a backend repeats in %s reach no warning', async (_, answer) => {
  process.env.OTEL_EXPORTER_OTLP_HEADERS = 'x-token=Bearer%20secret-token';
  const backend = await Backend.start();
  backend.behaviour = (response, spans) => {
    const { path, headers } = backend.requests[0];
    const repeated = [path, headers.authorization, headers['x-key'], 'secret-token', 'secret/word'];
    answer(`refused ${repeated.join(' ')}`)(response, spans);
  };
  await exportTo(withSecrets(backend), { 'x-key': 'secret-key' });
  expect(warnings()).toEqual([expect.stringContaining('It said: "refused /otlp/')]);
  expect(warnings()[0]).not.toContain('secret');
  expect(warnings()[0]).not.toContain(btoa('user:secret/word'));
});

test.each<unknown>([{ url: 'user:secret@127.0.0.1/v1/traces' }, 'http://user:secret@127.0.0.1'])(
  'refusing %j does not repeat the address',
  (options) => {
    const create = () => otlpExporter(options as never);
    expect(create).toThrow('otlpExporter: ');
    expect(create).not.toThrow('secret');
  },
);

test('a password with a bare percent sign is sent as it was typed', async () => {
  const backend = await Backend.start();
  await exportTo(backend.url.replace('//', '//user:100%x@'));
  expect(backend.requests).toMatchObject([
    { headers: { authorization: `Basic ${btoa('user:100%x')}` } },
  ]);
});
