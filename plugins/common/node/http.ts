import type * as Http from 'node:http';
import { createRequire } from 'node:module';

/** From Node 22 on, an `import` of it also loads all of undici, for its `WebSocket`. */
export const http = createRequire(process.execPath)('node:http') as typeof Http;
