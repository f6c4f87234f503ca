import js from '@eslint/js';
import globals from 'globals';
import { createRequire } from 'node:module';
import ts from 'typescript-eslint';

/** Refuses the specifiers that match, in `import`, `export from` and `import()` alike. */
const forbid = (...patterns) => ({
  '@typescript-eslint/no-restricted-imports': ['error', { patterns }],
  'no-restricted-syntax': [
    'error',
    ...patterns.map(({ regex, message }) => ({
      selector: `ImportExpression[source.value=/${regex.replaceAll('/', '\\u002F')}/]`,
      message,
    })),
    {
      selector: 'ImportExpression[source.type!="Literal"]',
      message: 'Bundlers and this linter follow only a literal specifier.',
    },
  ],
});

/** Of the folders beside it, allows only the `index.ts` of these. */
const onlyThroughIndex = (folder, siblings) => ({
  regex: `^\\.\\./(?!${['\\.\\./', ...siblings.map((name) => `${name}/index\\.js$`)].join('|')})`,
  message: `plugins/${folder} may use only the index of: ${siblings.join(', ') || 'none'}.`,
});

/** Lets a plugin load its own files, the engine's entry point, and only what is listed. */
const plugin = (folder, { packages = [], plugins = [], siblings }) => {
  const up = '\\.\\./'.repeat(folder.split('/').length);
  const allowed = [`\\.\\./src/`, ...['common', ...plugins].map((name) => `${name}/`)];
  return {
    files: [`plugins/${folder}/**`],
    rules: forbid(
      {
        regex: '(^|/)src/(?!index\\.js$)',
        message: 'Plugins reach the engine only through src/index.js.',
      },
      {
        regex: `^(?!${['\\.', ...packages].join('|')})`,
        allowTypeImports: true,
        message: `plugins/${folder} must not load this package.`,
      },
      {
        regex: `^${up}(?!${allowed.join('|')})`,
        allowTypeImports: true,
        message: `plugins/${folder} must not load this file.`,
      },
      ...(siblings ? [onlyThroughIndex(folder, siblings)] : []),
    ),
  };
};

const engine = (files, regex, message) => ({
  files,
  rules: {
    ...forbid({ regex, message }),
    'no-restricted-globals': ['error', 'process', 'Buffer', 'setImmediate', 'require', 'global'],
  },
});

const api = '@opentelemetry/api$';
// Only what users get: a package that is merely in this checkout's node_modules would not load.
const { dependencies } = createRequire(import.meta.url)('./package.json');
const sdk = [api, ...Object.keys(dependencies).map((name) => `${name}($|/)`)];

export default ts.config(
  { ignores: ['dist', 'coverage', '.cache', '**/*.generated.ts'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] },
  },
  {
    files: ['{src,plugins}/**/*.{ts,tsx}'],
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/consistent-type-imports': 'error',
    },
  },
  {
    files: ['test/**', '**/*.test.ts'],
    languageOptions: { globals: globals.jest },
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  engine(['src/*.ts'], '^(?!\\./[a-z-]+\\.js$)', 'The engine imports only its own files.'),
  engine(
    ['src/testing/*.ts'],
    '^(?!\\./|\\.\\./index\\.js$)',
    "The test kit imports only the engine's entry point.",
  ),
  plugin('common', {}),
  plugin('common/node', { packages: ['node:'] }),
  plugin('tracing', { packages: [api] }),
  plugin('recorder', { packages: [...sdk, 'node:'], plugins: ['tracing'] }),
  // In the order in which they may use each other, which rules out a circle.
  ...['span', 'otlp', 'export', 'sampling'].map((part, i, parts) =>
    plugin(`recorder/${part}`, {
      packages: [...sdk, 'node:'],
      plugins: ['tracing'],
      siblings: parts.slice(0, i),
    }),
  ),
  plugin('metrics', { packages: ['prom-client$', 'node:module$'] }),
  plugin('batch', {}),
  plugin('logging', { packages: [api] }),
  plugin('node', {
    packages: [...sdk, 'node:', 'prom-client$'],
    plugins: ['tracing', 'recorder', 'metrics', 'inspector'],
  }),
  plugin('inspector', { packages: ['node:'] }),
  plugin('inspector/page', { packages: ['preact', 'uplot', '@dagrejs/'] }),
  plugin('cerebral', {}),
  plugin('bullmq', { packages: [api] }),
);
