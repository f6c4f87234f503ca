// Bundles the inspector's page into a module of strings, so that its server reads no asset files
// and still works when an application bundles it.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const page = join(root, 'plugins/inspector/page');
const target = join(root, 'plugins/inspector/server/page.generated.ts');
const read = (...path) => readFileSync(join(...path), 'utf8');

const TYPES = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain',
};

const { outputFiles, metafile } = await build({
  absWorkingDir: root,
  entryPoints: [join(page, 'main.tsx'), join(page, 'graph/layout.worker.ts')],
  entryNames: '[name]',
  outdir: 'page',
  bundle: true,
  minify: true,
  target: ['chrome123', 'firefox120', 'safari17.5'],
  legalComments: 'none',
  banner: { js: '/*! The licences of the bundled libraries are in licenses.txt. */' },
  metafile: true,
  write: false,
});

// dagre's own bundle has graphlib inside it, where the list of inputs does not show it.
const libraries = new Set(['@dagrejs/graphlib']);
for (const input of Object.keys(metafile.inputs)) {
  const name = /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(input)?.[1];
  if (name) libraries.add(name);
}
const licenses = [...libraries].sort().map((name) => {
  const folder = join(root, 'node_modules', name);
  const { version } = JSON.parse(read(folder, 'package.json'));
  return `${name} ${version}\n\n${read(folder, 'LICENSE').trim()}\n`;
});

const files = [
  ['index.html', read(page, 'index.html')],
  ['icon.svg', read(page, 'icon.svg')],
  ['licenses.txt', licenses.join('\n\n')],
  ...outputFiles.map(({ path, text }) => [basename(path), text]),
];
const assets = files.map(([name, body]) => [
  name === 'index.html' ? '/' : `/${name}`,
  { type: `${TYPES[extname(name)]}; charset=utf-8`, body },
]);
const source = `// Written by scripts/build-page.mjs from plugins/inspector/page. Do not edit.
export const assets: Record<string, { type: string; body: string } | undefined> = ${JSON.stringify(Object.fromEntries(assets), null, 2)};
`;

if (!existsSync(target) || read(target) !== source) {
  // Renamed into place, so that a test which is starting never reads half of it.
  const draft = target.replace('page.generated', `page.${process.pid}.generated`);
  writeFileSync(draft, source);
  renameSync(draft, target);
}
