import js from '@eslint/js';
import globals from 'globals';
import { posix } from 'node:path';
import ts from 'typescript-eslint';
import { FOLDERS } from './scripts/folders.mjs';

const escape = (text) => text.replaceAll('.', '\\.');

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

/** Lets a folder import its own files, the index of each folder that it uses, and its packages. */
function boundary({ folder, uses, packages = [] }) {
  const indexes = uses.map((other) => `${posix.relative(folder, other)}/index.js`);
  const files = [
    '\\./[^/]+$',
    '\\./styles/[^/]+\\.css$',
    ...indexes.map((path) => `${escape(path.startsWith('.') ? path : `./${path}`)}$`),
  ];
  const loads = packages.map((name) => escape(name) + (/[:/]$/.test(name) ? '' : '$'));
  return {
    files: [`${folder}/*.{ts,tsx}`],
    rules: forbid(
      {
        regex: `^(?!${files.join('|')})(\\.|synaptrace($|/))`,
        message: `${folder} may use only the index.ts of: ${uses.join(', ') || 'no folder'}. See scripts/folders.mjs.`,
      },
      {
        regex: `^(?!${['\\.', ...loads].join('|')})`,
        allowTypeImports: folder.startsWith('plugins/'),
        message: `${folder} must not load this package. See scripts/folders.mjs.`,
      },
    ),
  };
}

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
      'no-console': 'error',
    },
  },
  { files: ['src/common/print.ts'], rules: { 'no-console': 'off' } },
  {
    files: ['test/**', '**/*.test.ts'],
    languageOptions: { globals: globals.jest },
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**'],
    rules: {
      'no-restricted-globals': ['error', 'process', 'Buffer', 'setImmediate', 'require', 'global'],
    },
  },
  {
    files: ['{src,plugins}/**/*.{ts,tsx}'],
    rules: forbid({ regex: '.', message: 'Add this folder to scripts/folders.mjs.' }),
  },
  FOLDERS.map(boundary),
);
