import { Socket } from 'node:net';
import fc from 'fast-check';
import { CNS } from 'synaptrace';
import type { InspectorOptions } from 'synaptrace/inspector';
import { preview } from '../../../plugins/inspector/journal/preview.js';
import { redactAndCut } from '../../../plugins/inspector/journal/text.js';
import { inspect, on, signal } from '../support/index.js';

async function shown(payload: unknown, options: InspectorOptions = { payloads: true }) {
  const cns = new CNS([on('worker', 'job')]);
  const { first } = await inspect(cns, options);
  await cns.stimulate(signal('job', payload));
  return (await first()).hops[0]!.payload;
}

describe('payload previews', () => {
  test('are made only when asked for', async () => {
    expect(await shown({ id: 7 }, {})).toBeUndefined();
    expect(await shown({ id: 7, tags: ['a'] })).toBe('{\n  id: 7,\n  tags: [\n    "a"\n  ]\n}');
  });

  test('are cut in size and depth', async () => {
    let deep: object = { bottom: true };
    for (let i = 0; i < 1000; i++) deep = { deep };
    expect((await shown(deep))!.match(/deep/g)).toHaveLength(4);

    expect(await shown('x'.repeat(1e6))).toBe(`"${'x'.repeat(200)}…"`);
    expect(await shown(Array(1e6).fill(1))).toBe(`[\n${'  1,\n'.repeat(20)}  … 999980 more\n]`);

    // 160,000 values, each within the limits of depth and of entries.
    const bushy = (leaf: unknown) => [1, 2, 3, 4].reduce((inner) => Array(20).fill(inner), leaf);
    expect((await shown(bushy(7)))!.match(/^ *7,?$/gm)!.length).toBeLessThanOrEqual(100);
    expect((await shown(bushy('x'.repeat(200))))!.length).toBeLessThan(5000);
  });

  test('of any value are short', () => {
    const anything = fc.anything({ maxDepth: 6, withBigInt: true, withMap: true, withDate: true });
    const property = fc.property(anything, (value) => {
      const text = preview(value, redactAndCut(undefined));
      expect(text).not.toBe('[Unreadable]');
      expect(text.length).toBeLessThan(8000);
    });
    fc.assert(property, { seed: 6 });
  });

  test("run none of the payload's code, and enter no socket, buffer or cycle", async () => {
    const called = jest.fn();
    const payload: any = {
      get lazy() {
        return called();
      },
      toJSON: called,
      proxy: new Proxy({}, { ownKeys: called, get: called }),
      socket: new Socket(),
      bytes: Buffer.alloc(1e6),
    };
    payload.self = payload;
    expect((await shown(payload))!.match(/\[\w+\]/g)!.join(' ')).toBe(
      '[Getter] [Function] [Proxy] [Socket] [Buffer] [Circular]',
    );
    expect(called).not.toHaveBeenCalled();
  });

  test('hide what is named like a secret, and pass the rest through redact', async () => {
    const redact = (text: string, key: string) => (key === 'payload.user.email' ? '***' : text);
    const user = { name: 'shown', email: 'hidden', password: 'hidden', apiKey: { id: 'hidden' } };
    const text = await shown({ user, card: 'hidden' }, { payloads: true, redact });
    expect(text).toContain('name: "shown"');
    expect(text).toContain('email: "***"');
    expect(text).not.toContain('hidden');
  });

  test('stop when a run has had its share, and are counted', async () => {
    const cns = new CNS([on('worker', 'job')]);
    const { first } = await inspect(cns, { payloads: true });
    await cns.stimulate(Array(200).fill(signal('job', Array(20).fill('x'.repeat(200)))));
    const { hops, omitted } = await first();
    const kept = hops.filter((hop) => hop.payload).length;
    expect(kept).toBeLessThan(70);
    expect(kept + omitted.details).toBe(200);
  });
});
