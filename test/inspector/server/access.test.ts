import type { IncomingMessage } from 'node:http';
import { refusal } from '../../../plugins/inspector/server/guard.js';
import { caller, inspect } from '../support/index.js';

const token = 'a-token-of-some-length';

describe('who may read the inspector', () => {
  test('it listens on loopback, and another address needs a token', async () => {
    const { cns } = caller();
    expect((await inspect(cns)).url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    const { resolveOptions } = await import('../../../plugins/inspector/server/options.js');
    for (const host of ['0.0.0.0', '::', '192.0.2.1', '127.example.test']) {
      expect(() => resolveOptions({ host })).toThrow('a loopback address unless a token is given');
      expect(resolveOptions({ host, token }).host).toBe(host);
    }
  });

  test('a foreign Host is refused, unless it is allowed by name', async () => {
    const { ask } = await inspect(caller().cns, { allowedHosts: ['Proxy.test'] });
    const status = async (host: string) => (await ask('/api/status', { host })).status;
    for (const host of [
      'other.test',
      'localhost.other.test',
      '127.0.0.1.other.test',
      '192.0.2.1',
    ]) {
      expect([host, await status(host)]).toEqual([host, 403]);
    }
    for (const host of ['localhost:1', '127.0.0.1', '[::1]:80', 'proxy.test:443']) {
      expect([host, await status(host)]).toEqual([host, 200]);
    }
  });

  test('beyond loopback it answers to its address, and still to no foreign name', () => {
    const status = (host: string) => {
      const headers = { host, authorization: `Bearer ${token}` };
      const request = { method: 'GET', headers, socket: {} } as IncomingMessage;
      const access = { host: '0.0.0.0', token, allowedHosts: [] };
      return refusal(request, new URL('http://inspector/'), access)?.status;
    };
    expect([status('192.0.2.1:9465'), status('other.test')]).toEqual([undefined, 403]);
  });

  test('another site can link to the page but not read it', async () => {
    const { ask, url } = await inspect(caller().cns);
    const status = async (headers: Record<string, string>) => (await ask('/', headers)).status;
    expect(await status({ origin: new URL(url).origin })).toBe(200);
    for (const origin of ['http://other.test', 'http://127.0.0.1:1', 'null']) {
      expect(await status({ origin })).toBe(403);
    }
    expect(await status({ 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' })).toBe(403);
    expect(await status({ 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate' })).toBe(
      200,
    );
  });

  test('with a token, nothing is served without it', async () => {
    const { ask, url } = await inspect(caller().cns, { token });
    expect(url.endsWith(`/?token=${token}`)).toBe(true);
    for (const path of ['/', '/main.js', '/api/status', '/api/runs', `/?token=${token}x`]) {
      expect([path, (await ask(path)).status]).toEqual([path, 401]);
    }
    expect((await ask('/api/runs', { authorization: `Bearer ${token}` })).status).toBe(200);
    const { status, headers } = await ask(`/?token=${token}`);
    expect([status, headers.location]).toEqual([303, './']);
    expect(headers['set-cookie'][0]).toContain('HttpOnly');
    const cookie = headers['set-cookie'][0].split(';')[0];
    expect((await ask('/api/runs', { cookie })).status).toBe(200);
  });

  test('it is read-only', async () => {
    const { ask } = await inspect(caller().cns);
    for (const method of ['POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']) {
      const { status, headers } = await ask('/api/runs', {}, method);
      expect([method, status, headers.allow]).toEqual([method, 405, 'GET, HEAD']);
    }
    expect(await ask('/', {}, 'HEAD')).toMatchObject({ status: 200, body: '' });
  });

  test('every answer has a policy that allows no inline code, other site or frame', async () => {
    const { ask } = await inspect(caller().cns);
    const replies = [
      ask('/'),
      ask('/api/graph'),
      ask('/nothing'),
      ask('/', { host: 'other.test' }),
    ];
    for (const { headers } of await Promise.all(replies)) {
      const policy = headers['content-security-policy'];
      expect(policy).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
      expect(policy).not.toMatch(/unsafe|http|data:|\*/);
      expect(headers['x-content-type-options']).toBe('nosniff');
      expect(headers['access-control-allow-origin']).toBeUndefined();
    }
  });

  test('no address names a file', async () => {
    const { ask } = await inspect(caller().cns);
    for (const path of [
      '/package.json',
      '/../package.json',
      '//package.json',
      '/api/runs/%',
      '/constructor',
    ]) {
      expect([path, (await ask(path)).status]).toEqual([path, 404]);
    }
    expect(await ask('/api/runs?list=all')).toMatchObject({
      status: 400,
      body: 'list must be one of recent, failed, slow, running.\n',
    });
  });
});
