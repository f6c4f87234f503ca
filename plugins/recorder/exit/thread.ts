// A process that is ending never returns to its event loop, so it cannot use a socket. A new worker
// thread has an event loop of its own, and the ending thread can block until that one answers.
//
// A child process could do the same, but `process.execPath` is not Node in a single executable or
// in Electron, and a process near its memory limit may be unable to fork.
import { closeSync, openSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { devNull, tmpdir } from 'node:os';
import type * as Threads from 'node:worker_threads';
import { realNow } from '../../common/index.js';
import { proxyEnvFor } from '../../common/node/index.js';
import {
  MAX_REPLY_BYTES,
  hostOf,
  portOf,
  tunnelRequest,
  type OtlpConfig,
  type WireReply,
  type WireRequest,
} from '../otlp/index.js';
import { THREAD_SOURCE } from './thread-source.js';

/** A thread's event loop takes about half of these descriptors, and its sockets the rest. */
const FILES_NEEDED = 10;

export type Result = WireReply | { error: { message?: string; code?: string } };

/** Makes HTTP requests for a thread whose event loop has stopped. It ends with that thread. */
export class RequestThread {
  readonly #threads = createRequire(process.execPath)('node:worker_threads') as typeof Threads;
  readonly #port: Threads.MessagePort;
  /** How many replies the thread has posted. */
  readonly #replies = new Int32Array(new SharedArrayBuffer(4));
  readonly #waiting = new Map<number, (result: Result) => void>();
  #nextId = 0;

  /** Throws if the process may not start a thread, as under Node's permission model. */
  constructor() {
    // A thread that dies as it starts cannot tell one that blocks, so the causes are ruled out first.
    requireFreeFiles();
    leaveDeletedFolder();
    const { port1, port2: port } = new this.#threads.MessageChannel();
    this.#port = port1;
    new this.#threads.Worker(THREAD_SOURCE, {
      eval: true,
      workerData: { port, replies: this.#replies, maxReplyBytes: MAX_REPLY_BYTES },
      transferList: [port],
      // The application's preloads and loaders must not run again.
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS: '' },
      stdout: true,
      stderr: true,
    }).unref();
  }

  /** Starts a request. A later `wait` passes its result to `onResult`. */
  post(request: WireRequest, config: OtlpConfig, onResult: (result: Result) => void): void {
    this.#waiting.set(++this.#nextId, onResult);
    this.#port.postMessage({
      id: this.#nextId,
      request: { ...request, url: request.url.href, proxyEnv: proxyEnvFor(request.url.protocol) },
      timeoutMs: config.timeoutMs,
      route: config.grpc && routeOf(config),
    });
  }

  /** Blocks until one result has been passed on, or until `realNow()` reaches `until`. */
  wait(until: number): void {
    for (;;) {
      const seen = Atomics.load(this.#replies, 0);
      const received = this.#threads.receiveMessageOnPort(this.#port);
      if (received) {
        const { id, result } = received.message as { id: number; result: Result };
        const onResult = this.#waiting.get(id)!;
        this.#waiting.delete(id);
        return onResult('error' in result ? result : { ...result, body: Buffer.from(result.body) });
      }
      const left = until - realNow();
      if (left <= 0) return;
      Atomics.wait(this.#replies, 0, seen, left);
    }
  }
}

function requireFreeFiles(): void {
  const opened: number[] = [];
  try {
    while (opened.length < FILES_NEEDED) opened.push(openSync(devNull, 'r'));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EMFILE' || code === 'ENFILE') throw new Error('too many open files');
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/** No thread starts in a working directory that is gone, as a deployment may leave it. */
function leaveDeletedFolder(): void {
  try {
    realpathSync.native('.');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') process.chdir(tmpdir());
  }
}

/** How gRPC reaches its server: directly, by a Unix socket, or through a proxy. */
function routeOf({ url, socketPath, proxy }: OtlpConfig): object {
  const tunnel = proxy && {
    host: hostOf(proxy),
    port: portOf(proxy),
    ...tunnelRequest(proxy, url),
  };
  return { host: hostOf(url), port: portOf(url), socketPath, tunnel };
}
