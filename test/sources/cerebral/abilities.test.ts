// What Cerebral's guides to errors, structure and testing describe, in an app that is observed.
// Its test helpers are in example.test.ts.
import {
  CerebralError,
  moduleState,
  props,
  Provider,
  Reaction,
  sequences,
  state,
  View,
} from 'cerebral';
import { debounce, increment, set, when } from 'cerebral/factories';
import { CerebralTest, runCompute } from 'cerebral/test';
import { until } from '../../backends/wait.js';
import { action, createApp, QUIET, Refused, throwing, watch } from './support/index.js';

afterEach(() => void jest.restoreAllMocks());

describe('errors', () => {
  class AppError extends CerebralError {}
  class AuthError extends AppError {}

  async function handlerProps(error: Error) {
    const mend = jest.fn();
    const { run, seen } = watch(
      createApp({ sequences: { go: [throwing('a', error)] }, catch: [[Error, [mend]]] }),
    );
    await run('go', { id: 1 });
    expect(seen.responses[0]).toMatchObject({ error, hop: { outcome: 'handled' } });
    return mend.mock.calls[0][0].props;
  }

  test('an error that nothing catches is still thrown, and is reported', () => {
    const { run, seen } = watch(
      createApp({ sequences: { go: [throwing('a', new Refused())] } }, {}),
    );
    expect(() => run('go')).toThrow(Refused);
    expect(seen).toMatchObject({ runs: ['go error'], open: 0 });
  });

  test('a caught error is still shown on the console', async () => {
    const log = jest.spyOn(console, 'log').mockImplementation(() => {});
    const root = { sequences: { go: [throwing('a', new Refused('no'))] }, catch: [[Refused, []]] };
    const { run, seen } = watch(createApp(root, { ...QUIET, throwToConsole: true }));
    await run('go');
    await until(() => log.mock.calls.length);
    expect(log).toHaveBeenCalledWith(expect.stringContaining('Refused: no'));
    expect(seen).toMatchObject({ runs: ['go ok'], hops: ['a handled'] });
  });

  test("a handler gets the props, and the error's name, message and stack", async () => {
    expect(await handlerProps(new Refused('no'))).toMatchObject({
      id: 1,
      error: { name: 'Refused', message: 'no', stack: expect.stringContaining('abilities') },
    });
  });

  test("toJSON decides what a handler gets, and a CerebralError's details reach it", async () => {
    const coded = Object.assign(new Refused(), { toJSON: () => ({ code: 401 }) });
    expect((await handlerProps(coded)).error).toEqual({ code: 401 });
    const detailed = new AppError('bad', { fields: ['email'] });
    expect((await handlerProps(detailed)).error.details).toEqual({ fields: ['email'] });
  });

  test("the root's catch, as a Map, serves every module, and the first matching class wins", async () => {
    const fail = (error: Error) => [throwing('a', error)];
    const { run, seen } = watch(
      createApp({
        modules: {
          users: { sequences: { login: fail(new AuthError('')), load: fail(new AppError('')) } },
        },
        catch: new Map([
          [AuthError, [action('signOut')]],
          [AppError, [action('toast')]],
        ]),
      }),
    );
    await run('users.login');
    await run('users.load');
    expect(seen.hops).toEqual(['users.a handled', 'signOut ok', 'users.a handled', 'toast ok']);
    expect(seen.responses[1].hop!.collateral).toBe('catch:AuthError');
  });
});

describe('structure', () => {
  test("nested modules have state of their own, and a parent's sequence joins them", async () => {
    const loadUsers = [
      action('fetch', async () => ({ all: ['Ada'] })),
      set(state`users.all`, props`all`),
    ];
    const cart = { state: { items: 0 }, sequences: { add: [increment(moduleState`items`)] } };
    const { app, run, seen } = watch(
      createApp({
        modules: { users: { state: { all: null } }, shop: { modules: { cart } } },
        sequences: { open: [when(state`users.all`), { true: [], false: loadUsers }] },
      }),
    );
    for (const name of ['open', 'open', 'shop.cart.add']) await run(name);
    expect(app.getState()).toEqual({ users: { all: ['Ada'] }, shop: { cart: { items: 1 } } });
    expect(seen.hops).toEqual([
      'when(state.users.all) ok',
      'fetch ok',
      'set(state.users.all) ok',
      'when(state.users.all) ok',
      'shop.cart.increment(moduleState.items) ok',
    ]);
  });

  test("a factory of one's own is a hop with its function's name", async () => {
    const touch = (field: string) =>
      function touchField({ store }: any) {
        store.set(`form.${field}.touched`, true);
      };
    const { app, run, seen } = watch(createApp({ sequences: { blur: [touch('email')] } }));
    await run('blur');
    expect(app.getState('form.email')).toEqual({ touched: true });
    expect(seen.hops).toEqual(['touchField ok']);
  });

  test('a debounced sequence ends on its discard path, and the later one continues', async () => {
    const type = [debounce(1), { continue: [set(state`query`, props`text`)], discard: [] }];
    const { app, run, seen } = watch(createApp({ sequences: { type } }));
    await Promise.all([run('type', { text: 'a' }), run('type', { text: 'ab' })]);
    expect(app.getState('query')).toBe('ab');
    const outputs = seen.responses.flatMap((each) => each.outputSignal?.collateralName ?? []);
    expect(outputs).toEqual(['type:discard', 'type:continue']);
    expect(seen.runs).toEqual(['type ok', 'type ok']);
  });

  test('providers work as objects, and as functions of the context', async () => {
    const providers = {
      api: { get: async (url: string) => ({ url }) },
      logger: Provider(((context: any) => ({ tag: () => context.execution.name })) as any),
    };
    const load = action('load', async ({ api, logger }) => ({
      ...(await api.get('/a')),
      by: logger.tag(),
    }));
    const { run, seen } = watch(createApp({ providers, sequences: { go: [load] } }));
    expect(await run('go')).toEqual({ url: '/a', by: 'go' });
    expect(seen.hops).toEqual(['load ok']);
  });

  test('a computed follows the state, and takes props', async () => {
    const total = (get: any) => get(state`price`) * (get(props`count`) ?? 1);
    const { app, run } = watch(
      createApp({ state: { price: 2, total }, sequences: { raise: [increment(state`price`)] } }),
    );
    expect(app.get(state`total`)).toBe(2);
    await run('raise');
    expect(app.get(state`total`)).toBe(3);
    expect(runCompute(total, { state: { price: 5 }, props: { count: 2 } })).toBe(10);
  });

  test('a sequence that runs at start-up is seen, and a reaction follows deep changes', () => {
    const saved: unknown[] = [];
    let observed!: ReturnType<typeof watch>;
    const app = createApp(({ app }: any) => {
      observed = watch(app);
      app.on('initialized', () => app.getSequence('theme')({ name: 'stored' }));
      const settings = state`settings`;
      return {
        state: { settings: {} },
        sequences: { theme: [set(state`settings.look.theme`, props`name`)] },
        reactions: { save: Reaction({ settings }, (r) => void saved.push(r.settings.look.theme)) },
      };
    });
    app.getSequence('theme')({ name: 'dark' });
    expect(saved.at(-1)).toBe('dark');
    expect(observed.seen.runs).toEqual(['theme ok', 'theme ok']);
  });

  test('sequences under the old key, signals, are runs too', async () => {
    jest.spyOn(console, 'warn').mockImplementation(() => {});
    const { run, seen } = watch(createApp({ signals: { go: [action('a')] } }));
    await run('go');
    expect(seen.runs).toEqual(['go ok']);
  });
});

describe('fixtures', () => {
  test('a view renders from fixture state, calls a dummy sequence, and renders again', async () => {
    const clicked = jest.fn();
    const { controller } = CerebralTest({
      state: { label: 'Save' },
      sequences: { click: [action('spy', clicked), set(state`label`, 'Saved')] },
    } as any);
    const { seen } = watch(controller);

    // View is the class behind each of Cerebral's component bindings.
    let button: any;
    const render = () => view.render({}, (props: any) => (button = props));
    const dependencies = { label: state`label`, click: sequences`click` };
    const view = new (View as any)({
      controller,
      dependencies,
      displayName: 'Button',
      onUpdate: render,
    });
    view.mount();
    render();
    expect(button.label).toBe('Save');

    await button.click({ x: 1 });
    expect(clicked.mock.calls[0][0].props).toEqual({ x: 1 });
    expect(button.label).toBe('Saved');
    expect(seen.runs).toEqual(['click ok']);
  });

  test("a fixture's state overrides a module's own, as it does unobserved", async () => {
    const nav = { state: { shown: false }, sequences: { look: [action('a')] } };
    const fixture = (): any => ({ state: { nav: { shown: true } }, modules: { nav } });
    expect(CerebralTest(fixture()).getState('nav')).toEqual({ shown: true });
    const test = CerebralTest(fixture());
    const { seen } = watch(test.controller);
    expect((await test.runSequence('nav.look')).state.nav).toEqual({ shown: true });
    expect(seen.runs).toEqual(['nav.look ok']);
  });
});
