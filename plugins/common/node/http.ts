import { EventEmitter } from 'node:events';
import type * as Http from 'node:http';
import { createRequire } from 'node:module';

/**
 * `node:http`, loaded with `require`. From Node 22 on, an `import` of that module also loads all of
 * undici, for the `WebSocket` export.
 */
export const http = createRequire(process.execPath)('node:http') as typeof Http;

/**
 * Keeps a server's requests out of the application's traces and metrics. HTTP instrumentation wraps
 * the `emit` that all servers share, and Sentry assigns one of its own to each server.
 */
export function hideFromInstrumentation(server: Http.Server): void {
  Object.defineProperty(server, 'emit', { get: () => EventEmitter.prototype.emit, set() {} });
}
