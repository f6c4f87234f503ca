import { once } from 'node:events';
import { connect } from 'node:net';
import { CNS, type Listener, type Source } from 'synaptrace';
import { startProgram } from './support/child.js';
import { caller, inspect, on, signal } from './support/index.js';

/** A source that counts the listeners on it. */
function counting(cns: CNS): Source & { listeners: number } {
  return {
    listeners: 0,
    addResponseListener(listener: Listener) {
      const off = cns.addResponseListener(listener);
      this.listeners++;
      return () => (off(), void (this.listeners = 0));
    },
  };
}

describe('starting and stopping the inspector', () => {
  test('a taken port is named, with what to do, and nothing stays attached', async () => {
    const port = Number(new URL((await inspect(caller().cns)).url).port);
    const source = counting(caller().cns);
    await expect(inspect(source, { port })).rejects.toMatchObject({
      code: 'EADDRINUSE',
      message: `inspector: port ${port} on 127.0.0.1 is already in use. Stop what is using it, or pass another port (0 picks a free one).`,
    });
    expect(source.listeners).toBe(0);
  });

  test.each<[object, string]>([
    [{ port: 70_000 }, 'port must be an integer from 0 to 65535, got 70000'],
    [{ port: '80' }, 'port must be'],
    [{ host: '' }, 'host must be'],
    [{ token: 'short' }, 'token must be 16 or more letters, digits, -, _, . or ~.'],
    [{ allowedHosts: 'proxy.test' }, 'allowedHosts must be'],
    [{ allowedHosts: ['https://proxy.test'] }, 'allowedHosts must be'],
    [{ allowedHosts: ['proxy.test:8443'] }, 'allowedHosts must be'],
    [{ serviceName: 1 }, 'serviceName must be'],
    [{ jaegerUrl: 'javascript:void 0' }, 'jaegerUrl must be an http or https address'],
    [{ payloads: 'yes' }, 'payloads must be true or false'],
    [{ redact: /x/ }, 'redact must be a function'],
    [{ projectRoot: true }, 'projectRoot must be'],
  ])('%j is refused by name', async (options, message) => {
    await expect(inspect(caller().cns, options)).rejects.toThrow(`inspector: ${message}`);
  });

  test('something that is no source is refused', async () => {
    await expect(inspect({} as Source)).rejects.toThrow('inspector: the source must be a CNS');
  });

  test('close() detaches, frees the port with a browser connected, and can be repeated', async () => {
    const source = counting(caller().cns);
    const { url, close } = await inspect(source);
    const port = Number(new URL(url).port);
    const socket = connect(port, '127.0.0.1').on('error', () => {});
    await once(socket, 'connect');
    await close();
    await close();
    expect(source.listeners).toBe(0);
    expect((await inspect(source, { port })).url).toBe(url);
    socket.destroy();
  });

  test('a browser that stops reading holds up no run, and is owed one answer at most', async () => {
    const items = Array.from({ length: 4000 }, () => signal('item'));
    const cns = new CNS([on('fan', 'fan', () => items), on('each', 'item')]);
    const { url, list, get } = await inspect(cns);
    await cns.stimulate(signal('fan'));
    const request = `GET /api/runs/${(await list()).runs[0]!.key} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
    const port = Number(new URL(url).port);

    // It asks 200 times for most of a megabyte, and takes none of it for now.
    const stalled = connect(port, '127.0.0.1').on('error', () => {});
    await new Promise((sent) => stalled.write(request.repeat(200), sent));
    const vanishing = connect(port, '127.0.0.1');
    vanishing.write(request, () => vanishing.resetAndDestroy());

    for (let i = 0; i < 1000; i++) await cns.stimulate(signal('item'));
    expect((await get('status')).totals).toEqual({ runs: 1001, failed: 0, running: 0 });

    let received = '';
    stalled.on('data', (text) => (received += text)).end();
    await new Promise((closed) => (stalled.closed ? closed(0) : stalled.on('close', closed)));
    expect(received.split('HTTP/1.1 200').length - 1).toBeLessThanOrEqual(1);
  });

  test('a script that has finished exits, though a browser is connected', async () => {
    const program = startProgram('test/inspector/fixtures/ends.ts');
    expect([await program.exited, program.output()]).toEqual([0, 'Answered: 200\n']);
  }, 90_000);

  test('memory stays level under observe(), and no payload or error is kept alive', async () => {
    const program = startProgram('test/inspector/fixtures/memory.ts', {}, ['--expose-gc']);
    expect([await program.exited, program.output()]).toEqual([
      0,
      expect.stringMatching(/^{.*}\n$/),
    ]);
    const { grownBytes, alive, runs } = JSON.parse(program.output());
    expect({ alive, runs }).toEqual({ alive: 0, runs: 60_000 });
    expect(grownBytes).toBeLessThan(3 * 2 ** 20);
  }, 120_000);
});
