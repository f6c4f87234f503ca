import { availableParallelism } from 'node:os';

export default {
  testEnvironment: 'node',
  testMatch: ['<rootDir>/{test,examples}/**/*.test.ts'],
  // Those run under `npm run test:package`.
  testPathIgnorePatterns: ['/node_modules/', '\\.package\\.test\\.ts$'],
  // Jest's default leaves a core idle, which on two cores is half of the machine.
  maxWorkers: Math.min(availableParallelism(), 8),
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/.cache'],
  testTimeout: 30_000,
  globalSetup: '<rootDir>/test/backends/global-setup.mjs',
  reporters: ['default', '<rootDir>/test/backends/reporter.mjs'],
  transform: {
    '\\.ts$': [
      '@swc/jest',
      { jsc: { target: 'es2022', parser: { syntax: 'typescript' } }, module: { type: 'commonjs' } },
    ],
  },
  moduleNameMapper: {
    '^synaptrace$': '<rootDir>/src/index.ts',
    '^synaptrace/testing$': '<rootDir>/src/testing/index.ts',
    '^synaptrace/cerebral$': '<rootDir>/plugins/sources/cerebral/index.ts',
    '^synaptrace/([a-z]+)$': '<rootDir>/plugins/$1/index.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1.ts'],
  },
};
