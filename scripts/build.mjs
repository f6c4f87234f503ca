// Builds dist/esm and dist/cjs. Folders that are loaded together become one file, since Node takes
// longer to find and link a hundred small modules than to load all the libraries. Declarations stay
// file for file.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { rollup } from 'rollup';
import './build-page.mjs';
import { FOLDERS } from './folders.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const [compiled, dist] = [join(root, '.cache/compiled'), join(root, 'dist')];
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { bin, exports, sideEffects } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

function chunkOf(file) {
  const path = relative(compiled, dirname(file)).replaceAll(sep, '/');
  const { folder, chunk = folder } = FOLDERS.find((each) => each.folder === path);
  return chunk;
}

for (const folder of [compiled, dist]) rmSync(folder, { recursive: true, force: true });
const compile = (...flags) =>
  execFileSync(process.execPath, [tsc, '-p', 'tsconfig.build.json', ...flags], {
    cwd: root,
    stdio: 'inherit',
  });
compile('--outDir', compiled, '--declaration', 'false', '--removeComments');
compile('--outDir', join(dist, 'esm'), '--emitDeclarationOnly');
cpSync(join(dist, 'esm'), join(dist, 'cjs'), { recursive: true });
writeFileSync(join(dist, 'cjs/package.json'), JSON.stringify({ type: 'commonjs', sideEffects }));

const entries = Object.values(exports).flatMap(
  (each) => each.import?.default.match(/^\.\/dist\/esm\/(.+)\.js$/)[1] ?? [],
);
const input = Object.fromEntries(entries.map((name) => [name, join(compiled, `${name}.js`)]));
const command = bin.synaptrace.match(/^dist\/esm\/(.+)\.js$/)[1];
input[command] = join(compiled, `${command}.js`);
/** These act when they are loaded, so they must stay out of their folders' files. */
const programs = [input['plugins/node/register/index'], input[command]];

// The plugins are linked straight to the `@internal` exports, so users' entry point can lack them.
const engine = readFileSync(input['src/index'], 'utf8');
input['src/index'] = join(compiled, 'src/public.js');
writeFileSync(
  input['src/index'],
  engine.replace(/^export (\* as _internal|.* RunTracker,) .*$/gm, ''),
);

const bundle = await rollup({
  input,
  // As package.json tells bundlers, no file of ours is imported for its effects alone.
  treeshake: { moduleSideEffects: (_, external) => external },
  external: (id) => !id.startsWith('.') && !isAbsolute(id),
  preserveEntrySignatures: 'strict',
  onwarn(warning) {
    throw new Error(warning.message);
  },
});
for (const format of ['esm', 'cjs']) {
  await bundle.write({
    format,
    dir: join(dist, format),
    manualChunks: (file) => (programs.includes(file) ? null : `${chunkOf(file)}/code`),
    chunkFileNames: '[name].js',
    hoistTransitiveImports: false,
    minifyInternalExports: false,
    generatedCode: { constBindings: true },
    esModule: true,
    interop: 'auto',
    // Jest, as a user runs it, has no `import()` in CommonJS.
    dynamicImportInCjs: false,
  });
}
await bundle.close();
// Nothing imports the command, so one build of it is enough.
rmSync(join(dist, 'cjs', dirname(command)), { recursive: true });
chmodSync(join(root, bin.synaptrace), 0o755);
