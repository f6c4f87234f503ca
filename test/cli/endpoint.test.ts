import { createServer, type RequestListener } from 'node:http';
import { createSecureServer } from 'node:http2';
import { connect, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { describeWith, freePort, startJaeger, type Jaeger } from '../backends/index.js';
import { Backend, answer } from '../recorder/support/backend.js';
import { identity } from '../recorder/support/certificates.js';
import { GrpcBackend, failWith } from '../recorder/support/grpc.js';
import { fileWith, listening, sendTo, synaptrace } from './support/index.js';

const GRPC = { PROTOCOL: 'grpc' };
const BOTH = ['http/protobuf', 'grpc'];
const JSON_TYPE = { 'content-type': 'application/json' };
const secure = (url: string) => url.replace('http:', 'https:');

describeWith(['jaeger'], 'with a real Jaeger', () => {
  let jaeger: Jaeger;
  beforeAll(async () => void (jaeger = await startJaeger()), 120_000);

  test.each([
    ['http/protobuf', 'none'],
    ['http/json', 'gzip'],
    ['grpc', 'gzip'],
  ])('the test span is found under the printed id: %s, %s', async (PROTOCOL, COMPRESSION) => {
    const endpoint = PROTOCOL === 'grpc' ? jaeger.otlpGrpcUrl : jaeger.otlpUrl;
    const found = await sendTo(endpoint, { PROTOCOL, COMPRESSION });
    expect(found).toMatchObject({ level: 'ok', code: 'delivered' });
    expect(found.message).toContain(found.traceId);
    const { spans } = await jaeger.trace(found.traceId!);
    expect(spans).toMatchObject([{ name: 'synaptrace doctor', service: 'shop' }]);
  });

  test.each<[string, () => string, string, string]>([
    ['grpc-port', () => jaeger.otlpGrpcUrl, 'http/protobuf', 'PROTOCOL=grpc'],
    ['http-port', () => jaeger.otlpUrl, 'grpc', 'PROTOCOL=http/protobuf'],
    ['web-page', () => jaeger.queryUrl, 'http/protobuf', '4318'],
    ['web-page', () => jaeger.queryUrl, 'grpc', '4317'],
    ['wrong-path', () => `${jaeger.otlpUrl}/otlp`, 'http/json', '/v1/traces is appended'],
    ['no-tls', () => secure(jaeger.otlpUrl), 'http/protobuf', 'http://'],
    ['no-tls', () => jaeger.otlpGrpcUrl.replace('http://', ''), 'grpc', 'http://'],
  ])('it tells apart %s (%#)', async (code, endpoint, PROTOCOL, remedy) => {
    const found = await sendTo(endpoint(), { PROTOCOL });
    expect(found).toMatchObject({ level: 'problem', code });
    expect(found.remedy).toContain(remedy);
    expect(found.traceId).toBeUndefined();
  });

  test('a remedy names the variable that is in force', async () => {
    const { remedy } = await sendTo(jaeger.otlpUrl, { TRACES_ENDPOINT: jaeger.otlpUrl });
    expect(remedy).toMatch(/^OTEL_EXPORTER_OTLP_TRACES_ENDPOINT is used as it is/);
  });
});

describe.each(BOTH)('over %s it tells apart', (PROTOCOL) => {
  test('a closed port', async () => {
    const found = await sendTo(`http://127.0.0.1:${await freePort()}`, { PROTOCOL });
    expect(found.code).toBe('closed-port');
  });

  test('an unknown host', async () => {
    const NODE_OPTIONS = `--require ${join(__dirname, 'fixtures/no-names.cjs')}`;
    const found = await sendTo('http://collector.invalid:1', { PROTOCOL }, { NODE_OPTIONS });
    expect(found.code).toBe('unknown-host');
  });

  test('a server that never answers', async () => {
    const address = await listening(createTcpServer());
    const found = await sendTo(`http://${address}`, { PROTOCOL, TIMEOUT: '300' });
    expect(found).toMatchObject({ code: 'no-answer', message: expect.stringContaining('300 ms') });
  });

  test('a server that only closes the connection', async () => {
    const address = await listening(createTcpServer((socket) => socket.resetAndDestroy()));
    expect((await sendTo(`http://${address}`, { PROTOCOL })).code).toBe('unreachable');
  });
});

test('it ends even if the timeout is turned off and an answer never does', async () => {
  const address = await listening(createServer((_, response) => void response.write(' ')));
  const { message } = await sendTo(`http://${address}`, { TIMEOUT: '0' });
  expect(message).toContain('did not answer in 10000 ms');
}, 60_000);

describe('TLS', () => {
  const authority = identity('authority');
  const server = identity('server', authority);
  const trusting = () => ({ CERTIFICATE: fileWith(authority.cert) });
  const start = (PROTOCOL: string, { cert, key } = server, requestCert = false) => {
    const tls = { cert, key, ca: authority.cert, requestCert };
    return PROTOCOL === 'grpc' ? GrpcBackend.start({ tls }) : Backend.start(tls);
  };

  describe.each(BOTH)('over %s', (PROTOCOL) => {
    test('a certificate is untrusted until the remedy is followed', async () => {
      const { endpoint } = await start(PROTOCOL);
      const found = await sendTo(endpoint, { PROTOCOL });
      expect(found.code).toBe('certificate-untrusted');
      expect(found.remedy).toContain('OTEL_EXPORTER_OTLP_CERTIFICATE');
      expect((await sendTo(endpoint, { PROTOCOL, ...trusting() })).code).toBe('delivered');
    });

    test.each([
      ['certificate-expired', { expired: true }],
      ['certificate-name', { address: '7f000002' }],
    ])('it tells apart %s', async (code, flaw) => {
      const { endpoint } = await start(PROTOCOL, identity('server', authority, flaw));
      expect((await sendTo(endpoint, { PROTOCOL, ...trusting() })).code).toBe(code);
    });

    test('it tells apart a port that needs TLS', async () => {
      const { endpoint } = await start(PROTOCOL);
      const found = await sendTo(endpoint.replace('https:', 'http:'), { PROTOCOL });
      expect(found.code).toBe('needs-tls');
    });
  });

  test('it tells apart a missing client certificate', async () => {
    const { endpoint } = await start('http/protobuf', server, true);
    expect((await sendTo(endpoint, trusting())).code).toBe('client-certificate');
  });

  test('it tells gRPC’s port from the HTTP port behind TLS too', async () => {
    const [grpc, http] = [await start('grpc'), await start('http/protobuf')];
    expect((await sendTo(grpc.endpoint, trusting())).code).toBe('grpc-port');
    expect((await sendTo(http.endpoint, { ...GRPC, ...trusting() })).code).toBe('http-port');
  });

  test('a second request, which learns what a port speaks, has no credentials and no span', async () => {
    const seen: unknown[] = [];
    const both = createSecureServer({ ...server, allowHTTP1: true }, (request, response) => {
      const { authorization, 'content-length': length } = request.headers;
      seen.push({ version: request.httpVersionMajor, authorization, length });
      response.writeHead(404).end();
    });
    const HEADERS = 'authorization=my-key';
    const found = await sendTo(`https://${await listening(both)}`, {
      ...GRPC,
      ...trusting(),
      HEADERS,
    });
    expect(found.code).toBe('http-port');
    expect(seen).toEqual([
      { version: 2, authorization: 'my-key' },
      { version: 1, length: '0' },
    ]);
  });
});

test.each<[string, string, Parameters<typeof answer>]>([
  ['refused-key', 'problem', [401]],
  ['refused-key', 'problem', [403, {}, '<title>Forbidden</title>']],
  ['wrong-path', 'problem', [405]],
  ['web-page', 'problem', [200, { 'content-type': 'text/html' }, '<title>Log in</title>']],
  ['redirect', 'problem', [302, { location: '/login' }]],
  ['not-otlp', 'problem', [200, { 'content-type': 'text/plain' }, 'Hello, world']],
  ['busy', 'problem', [503]],
  ['rejected', 'problem', [500]],
  ['partly-rejected', 'problem', [200, JSON_TYPE, '{"partialSuccess":{"rejectedSpans":"1"}}']],
  ['accepted-with-warning', 'note', [200, JSON_TYPE, '{"partialSuccess":{"errorMessage":"Old"}}']],
  ['not-confirmed', 'note', [200, { 'content-type': 'text/plain' }, 'OK']],
])('an HTTP answer is told apart as %s (%#), after one request', async (code, level, reply) => {
  const backend = await Backend.start();
  backend.behaviour = answer(...reply);
  expect(await sendTo(backend.endpoint)).toMatchObject({ code, level });
  expect(backend.requests).toHaveLength(1);
});

test.each([
  ['refused-key', 'UNAUTHENTICATED'],
  ['refused-key', 'PERMISSION_DENIED'],
  ['not-served', 'UNIMPLEMENTED'],
  ['busy', 'UNAVAILABLE'],
  ['rejected', 'INVALID_ARGUMENT'],
] as const)('a gRPC status is told apart as %s: %s', async (code, status) => {
  const backend = await GrpcBackend.start();
  backend.behaviour = failWith(status, 'the reason');
  const found = await sendTo(backend.endpoint, GRPC);
  expect(found).toMatchObject({ code, message: expect.stringContaining('"the reason"') });
});

test('a partial rejection gives the backend’s reason', async () => {
  const backend = await GrpcBackend.start();
  const partial = Buffer.concat([Buffer.from([10, 11, 8, 1, 18, 7]), Buffer.from('too old')]);
  backend.behaviour = (done) => done(null, partial);
  expect(await sendTo(backend.endpoint, GRPC)).toMatchObject({
    code: 'partly-rejected',
    message: expect.stringContaining('"too old"'),
  });
});

test('a redirect that the exporter follows is no problem', async () => {
  const [old, moved] = [await Backend.start(), await Backend.start()];
  old.behaviour = answer(308, { location: moved.url });
  const { traceId } = await sendTo(old.endpoint);
  expect(moved.spans).toMatchObject([{ traceId }]);
});

describe('gRPC’s proxy', () => {
  async function proxyTo(backend: GrpcBackend, login: string) {
    const proxy = createServer().on('connect', ({ headers }, client) => {
      if (headers['proxy-authorization'] !== `Basic ${btoa('user:open-sesame')}`)
        return void client.end('HTTP/1.1 407 No\r\n\r\n');
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      const server = connect(Number(backend.address.split(':')[1]), '127.0.0.1');
      client.pipe(server.on('error', () => {})).pipe(client);
    });
    return { grpc_proxy: `http://${login}@${await listening(proxy)}` };
  }

  test('carries the test span', async () => {
    const backend = await GrpcBackend.start();
    const closed = `http://127.0.0.1:${await freePort()}`;
    const { traceId } = await sendTo(closed, GRPC, await proxyTo(backend, 'user:open-sesame'));
    expect(backend.spans).toMatchObject([{ traceId }]);
  });

  test('is blamed if it refuses or is down, and its password is not printed', async () => {
    const backend = await GrpcBackend.start();
    const down = { grpc_proxy: `http://user:wrong-word@127.0.0.1:${await freePort()}` };
    for (const env of [await proxyTo(backend, 'user:wrong-word'), down]) {
      const found = await sendTo(backend.endpoint, GRPC, env);
      expect(found.code).toBe('proxy');
      expect(JSON.stringify(found)).not.toContain('wrong-word');
    }
  });
});

describe('what is printed', () => {
  const KEY = 'k3y/Qx9+ZtW47pLm';
  const SECRETS = [KEY, 'pa55word', 'qu3ryt0ken', 'p4thT0kenOfTwentyLetters', 'pr0xyword'];

  async function printed(listener: RequestListener, args: string[]) {
    const address = await listening(createServer(listener));
    const { stdout, stderr } = await synaptrace(['doctor', ...args], {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://me:${SECRETS[1]}@${address}/${SECRETS[3]}?token=${SECRETS[2]}`,
      OTEL_EXPORTER_OTLP_HEADERS: `x-key=Bearer%20${KEY},${KEY}`,
      // A value in the wrong variable is repeated in a warning.
      OTEL_EXPORTER_OTLP_COMPRESSION: KEY,
      HTTP_PROXY: `http://me:${SECRETS[4]}@127.0.0.1:${await freePort()}`,
    });
    return stdout + stderr;
  }

  const partial = (errorMessage: string) =>
    JSON.stringify({ partialSuccess: { rejectedSpans: 1, errorMessage } });
  const answers: Record<string, (text: string) => Parameters<typeof answer>> = {
    'a refusal': (text) => [401, {}, text],
    'a page': (text) => [200, { 'content-type': 'text/html' }, `<title>${text}</title>`],
    'a partial rejection': (text) => [200, JSON_TYPE, partial(text)],
    'a redirect': (text) => [302, { location: `/${text.replace(/[^\x21-\x7e\x9b]/g, '_')}` }],
  };

  describe.each(Object.keys(answers))('of %s', (kind) => {
    const saying =
      (text: (...args: Parameters<RequestListener>) => string): RequestListener =>
      (request, response) =>
        answer(...answers[kind]!(text(request, response)))(response, []);

    test('has no secret that the server repeats, whole, cut or encoded', async () => {
      const output = await printed(
        saying(({ url, headers }) => {
          const forms = [KEY.slice(0, 12), encodeURIComponent(KEY), btoa(KEY), SECRETS[4]];
          return `echo ${forms.join(' ')} ${headers['x-key']} ${headers.authorization} ${url}`;
        }),
        [],
      );
      expect(output).toMatch(/echo.?\*\*\*/);
      for (const secret of [...SECRETS, 'ZtW47pLm', btoa(KEY), btoa(`me:${SECRETS[1]}`)])
        expect(output).not.toContain(secret.slice(0, 8));
    });

    test.each([[[]], [['--json']]])('cannot drive the terminal: %j', async (args) => {
      const text = 'start\x1b[2J\x1b]0;title\x07\r\nok traces\x9b1m\u202eend';
      const output = await printed(
        saying(() => text),
        args,
      );
      expect(output).toContain('start');
      expect(output).toMatch(/^[\x20-\x7e\n]*$/);
      expect(output).not.toMatch(/^ok traces|\\u00|\\r/m);
    });
  });
});
