import type * as Http from 'node:http';
import { createRequire } from 'node:module';

/**
 * `node:http`, loaded with `require`. From Node 22 on, an `import` of that module also loads all of
 * undici, for the `WebSocket` export.
 */
export const http = createRequire(process.execPath)('node:http') as typeof Http;
