// The NestJS guide's application, compiled by TypeScript and started under synaptrace/register.
import { describeWith, startJaeger, until, type Jaeger } from '../backends/index.js';
import { guideFiles } from './support/guide.js';
import { onNode, tarball, type Folder } from './support/setup.js';
import { guideCommands, pathToCall, startShop, terminateDuringOrders } from './support/shop.js';

const files = guideFiles('nestjs');
const { packages, command } = guideCommands('nestjs');
const HOOKS = 'app.enableShutdownHooks();';

const compilerOptions = {
  module: 'NodeNext',
  target: 'ES2022',
  strict: true,
  skipLibCheck: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  outDir: 'dist',
};

describeWith(['jaeger'], 'with a real Jaeger', () => {
  let jaeger: Jaeger;
  beforeAll(async () => void (jaeger = await startJaeger()));

  describe.each([
    ['11', 'commonjs', ['core@11.2.14', 'common@11.2.14', 'platform-express@11.2.14']],
    ['12', 'module', ['core@12.7.0', 'common@12.7.2', 'platform-express@12.6.3']],
  ])('NestJS %s, as %s', (_, type, nest) => {
    let app: Folder;
    beforeAll(async () => {
      app = await onNode(24);
      app.write('package.json', JSON.stringify({ type }));
      app.write('tsconfig.json', JSON.stringify({ compilerOptions }));
      for (const [name, text] of Object.entries(files)) app.write(name, text);
      const main = files['src/main.ts']!;
      expect(main).toContain(HOOKS);
      app.write('src/no-hooks.ts', main.replace(HOOKS, ''));
      const exiting = 'app.enableShutdownHooks([], { useProcessExit: true });';
      app.write('src/exiting.ts', main.replace(HOOKS, exiting));
      const detached = files['src/orders.module.ts']!.replace('await this.cns', 'void this.cns');
      app.write('src/detached.module.ts', detached);
      app.write('src/detached.ts', main.replace('orders.module', 'detached.module'));
      const others = [
        'reflect-metadata@0.2.2',
        'rxjs@7.8.2',
        'typescript@5.9.3',
        '@types/node@20.19.43',
      ];
      await app.install(tarball, ...nest.map((each) => `@nestjs/${each}`), ...others, ...packages);
      await app.run(['node', 'node_modules/typescript/bin/tsc']);
    });

    test.each([
      ['with shutdown hooks', 'main', null],
      ['with hooks that call process.exit()', 'exiting', 0],
      ['without hooks', 'no-hooks', null],
    ])('%s, the runs at SIGTERM finish and their traces are whole', async (_, main, code) => {
      const shop = await startShop(app, command.replace('main', main), jaeger);
      expect(await shop.scrape()).toMatch(/^cns_hops_total{neuron="stock"/m);
      const { ended, traceIds } = await terminateDuringOrders(shop);
      expect(ended).toMatchObject({ code, stderr: '' });
      for (const id of traceIds) {
        const trace = await until(async () => {
          const found = await jaeger.find(id);
          return found && pathToCall(found)[0]?.startsWith('server') && found;
        });
        expect(pathToCall(trace)).toEqual([
          'server POST /orders/:id',
          'internal request handler',
          'internal stimulate order:placed',
          'internal stock order:placed',
          'client POST',
        ]);
        expect(trace.spans.filter(({ failed }) => failed)).toEqual([]);
      }
    });

    test('with shutdown hooks, a run that no request awaits is exported as cut', async () => {
      const shop = await startShop(app, command.replace('main', 'detached'), jaeger);
      const { traceId, answer } = await shop.order(1);
      await answer;
      expect(await shop.terminate()).toMatchObject({ code: null });
      const run = await until(async () =>
        (await jaeger.trace(traceId)).span('stimulate order:placed'),
      );
      expect(run.attributes['cns.keep.reason']).toBe('cut');
    });
  });
});
