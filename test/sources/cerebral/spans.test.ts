import { trace } from '@opentelemetry/api';
import { parallel, props, Reaction, sequences, state } from 'cerebral';
import { push, set, when } from 'cerebral/factories';
import {
  action,
  createApp,
  gate,
  lines,
  QUIET,
  Refused,
  throwing,
  TRACERS,
  turn,
  useSpans,
  watch,
} from './support/index.js';

const userSpan = (name: string) => trace.getTracer('test').startSpan(name).end();

describe.each(TRACERS)('%s on a Cerebral app', (kind) => {
  const { plugin, ended } = useSpans(kind);

  function traced(root: object, options?: object) {
    const observed = watch(createApp(root, options));
    return { ...observed, untrace: observed.source.addResponseListener(plugin()) };
  }

  test('each action is a span under the one before it, along the path that was taken', async () => {
    const paths = { true: [action('greet')], false: [action('refuse')] };
    const { run } = traced({
      sequences: { login: [action('load', turn), when(props`ok`), paths, action('finish')] },
    });
    await run('login', { ok: true });
    const { tree, span } = await ended();
    expect(tree).toBe(
      lines(
        'stimulate login',
        '  load login',
        '    when(props.ok) login',
        '      greet login',
        '        finish login',
      ),
    );
    expect(span('when(props.ok) login').attributes).toMatchObject({
      'cns.output.collaterals': ['login:true'],
    });
  });

  test('the members of a parallel are siblings, and what follows hangs from the last to end', async () => {
    const slow = gate('slow');
    const members = [slow.action, [action('a', turn), action('b')], action('quick')];
    const { run, seen } = traced({
      sequences: { go: [action('first'), parallel(members), action('join')] },
    });
    const done = run('go');
    await turn();
    expect(seen.hops).toEqual(['first ok', 'quick ok', 'a ok', 'b ok']);
    slow.resolve();
    await done;
    expect((await ended()).tree).toBe(
      lines(
        'stimulate go',
        '  first go',
        '    a go',
        '      b go',
        '    quick go',
        '    slow go',
        '      join go',
      ),
    );
  });

  test('a span carries the dotted path of a nested module', async () => {
    const cart = { sequences: { add: [action('check')] } };
    await traced({ modules: { shop: { modules: { cart } } } }).run('shop.cart.add');
    expect((await ended()).span('shop.cart.check shop.cart.add').attributes).toMatchObject({
      'cns.module': 'shop.cart',
      'cns.neuron': 'shop.cart.check',
      'cns.collateral': 'shop.cart.add',
    });
  });

  test("spans made in an action nest under it across awaits, and the run under its caller's", async () => {
    const caller = (name: string) =>
      action(name, async ({ api }) => {
        userSpan(`${name} before`);
        await turn();
        api.call(`${name} after`);
      });
    const { run } = traced({
      providers: { api: { call: userSpan } },
      sequences: { go: [parallel([caller('a'), caller('b')])] },
    });
    await trace.getTracer('test').startActiveSpan('click', async (span) => {
      await run('go');
      span.end();
    });
    expect((await ended()).tree).toBe(
      lines(
        'click',
        '  stimulate go',
        '    a go',
        '      a after',
        '      a before',
        '    b go',
        '      b after',
        '      b before',
      ),
    );
  });

  test('a sequence that an action starts nests under it, and one that a reaction starts does not', async () => {
    const { run } = traced({
      state: { n: 0 },
      sequences: {
        outer: [action('call', ({ get }) => get(sequences`inner`)()), set(state`n`, 1)],
        inner: [action('work')],
        react: [action('note')],
      },
      reactions: { onN: Reaction({ n: state`n` }, ({ get }) => get(sequences`react`)()) },
    });
    await run('outer');
    expect((await ended()).tree).toBe(
      lines(
        'stimulate outer',
        '  call outer',
        '    set(state.n) outer',
        '    stimulate inner',
        '      work inner',
        'stimulate react',
        '  note react',
      ),
    );
  });

  describe.each([
    ['promises', QUIET],
    ['callbacks', { throwToConsole: false }],
  ])('with %s', (_, options) => {
    test.each([
      ['thrown', () => throwing('pay', new Refused('no funds'))],
      ['rejected', () => action('pay', () => Promise.reject(new Refused('no funds')))],
    ])('a catch sequence joins the trace, and the %s error is handled', async (_, pay) => {
      const shop = {
        sequences: { buy: [pay(), action('never')] },
        catch: [[Refused, [action('apologise', () => Promise.resolve())]]],
      };
      const { run, seen } = traced({ modules: { shop } }, options);
      run('shop.buy');
      await turn();
      const { tree, span } = await ended();
      expect(tree).toBe(
        lines(
          'stimulate shop.buy',
          '  shop.pay shop.buy !',
          '    shop.apologise shop.catch:Refused',
        ),
      );
      expect(span('shop.pay shop.buy')).toMatchObject({
        attributes: { 'cns.error.handled': true, 'error.type': 'Refused' },
        events: [{ name: 'exception', attributes: { 'exception.message': 'no funds' } }],
      });
      expect(seen).toMatchObject({ runs: ['shop.buy ok'], open: 0 });
    });
  });

  test('a mutation is an event of the action that made it, and no value reaches a span', async () => {
    const late = (name: string) =>
      action(name, async ({ store, forms }) => {
        await turn();
        store.set(`user.${name}`, 'secret');
        forms.touch(name);
      });
    const forms = {
      touch(this: any, field: string) {
        this.context.store.toggle(`touched.${field}`);
      },
    };
    const { run, app } = traced({
      state: { user: {}, log: [] },
      providers: { forms },
      sequences: { go: [push(state`log`, 'secret'), parallel([late('a'), late('b')])] },
    });
    await run('go', { password: 'secret' });
    app.getModel().set(['outside'], 'secret');
    const { all, span } = await ended();
    const events = (name: string) => span(name).events.map((e) => [e.name, e.attributes]);
    const mutation = (method: string, path: string) => [
      'mutation',
      { 'cns.mutation.method': method, 'cns.mutation.path': path },
    ];
    expect(events('push(state.log) go')).toEqual([mutation('push', 'log')]);
    expect(events('a go')).toEqual([mutation('set', 'user.a'), mutation('toggle', 'touched.a')]);
    expect(events('b go')).toEqual([mutation('set', 'user.b'), mutation('toggle', 'touched.b')]);
    expect(events('stimulate go')).toEqual([]);
    const exported = all.map(({ name, attributes, events }) => [name, attributes, events]);
    expect(JSON.stringify(exported)).not.toContain('secret');
  });

  test("a mutation's path is cut, as a key can be a user's text", async () => {
    const write = action('write', ({ store }) => store.set(`tags.${'x'.repeat(5000)}`, true));
    await traced({ sequences: { go: [write] } }).run('go');
    const [{ attributes }] = (await ended()).span('write go').events;
    expect(attributes!['cns.mutation.path']).toBe(`tags.${'x'.repeat(251)}`);
  });
});
