import type * as Api from '@opentelemetry/api';
import { dirname, join } from 'node:path';

export const REGISTRY = Symbol.for('opentelemetry.js.api.1');

/** Loads another copy of the real API, which takes itself for this version. */
export function apiCopy(version: string): typeof Api {
  const file = join(dirname(require.resolve('@opentelemetry/api')), 'version.js');
  let copy!: typeof Api;
  jest.isolateModules(() => {
    Object.assign(jest.requireActual(file), { VERSION: version });
    copy = jest.requireActual('@opentelemetry/api');
  });
  return copy;
}

/** Forgets what every copy has registered, and which version came first. */
export const forgetRegistry = (): void => void Reflect.deleteProperty(globalThis, REGISTRY);
