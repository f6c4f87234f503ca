import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** The shop is TypeScript. Compiled ahead, it runs on the built package with no loader. */
export async function bundleShop() {
  const outfile = new URL('../../.cache/bench/shop.mjs', import.meta.url);
  await build({
    stdin: {
      contents: ['app', 'server', 'instrumentation', 'sampling']
        .map((name) => `export * from './${name}.js';`)
        .join(''),
      resolveDir: fileURLToPath(new URL('../../examples/shop', import.meta.url)),
    },
    outfile: fileURLToPath(outfile),
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    tsconfigRaw: {},
  });
  return outfile.href;
}
