import { CompressionAlgorithm, OTLPExporterBase } from '@opentelemetry/otlp-exporter-base';
import {
  convertLegacyHttpOptions,
  createOtlpHttpExportDelegate,
} from '@opentelemetry/otlp-exporter-base/node-http';
import type { ISerializer } from '@opentelemetry/otlp-transformer';
import type { Agent, ClientRequest, IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { agentFor, proxyEnvFor } from '../../common/node/index.js';
import {
  Exchange,
  Http2Transport,
  grpcMessage,
  grpcStatus,
  type GrpcStatus,
  type OtlpConfig,
} from '../../recorder/otlp/index.js';
import type { Response, Signal } from './signals.js';

/** All that is known of how one request went. */
export interface Outcome {
  error?: unknown;
  /** The head of an HTTP answer. */
  head?: Pick<IncomingMessage, 'statusCode' | 'headers'>;
  /** The status of a gRPC server's answer. */
  call?: GrpcStatus;
  /** The body of a successful answer, and what it says. */
  body?: Uint8Array;
  response?: Response;
}

/** It makes one attempt at a time. Closing it ends that attempt. */
export interface Connection<Data> {
  attempt(data: Data): Promise<Outcome>;
  /** Whether the connection still takes the route that a new one would. */
  isCurrent(): boolean;
  close(): void;
}

/** Nothing reads the exporter's metrics about itself, which carry this name. */
const COMPONENT = 'otlp_exporter';

export function connect<Data>(signal: Signal<Data>, config: OtlpConfig): Connection<Data> {
  return config.grpc ? overGrpc(signal, config) : overHttp(signal, config);
}

function overHttp<Data>(signal: Signal<Data>, config: OtlpConfig): Connection<Data> {
  const { url, json, tls } = config;
  const official = json ? signal.json : signal.protobuf;
  let outcome: Outcome = {};
  const serializer: ISerializer<Data, Response> = {
    serializeRequest: (data) => official.serializeRequest(data),
    deserializeResponse: (body) =>
      (outcome.response = official.deserializeResponse((outcome.body = body))),
  };
  const onHead = (head: IncomingMessage): void => void (outcome.head = head);
  const proxyEnv = proxyEnvFor(url.protocol);
  const stop = new AbortController();
  const onClose = (end: () => void): void =>
    stop.signal.aborted ? end() : stop.signal.addEventListener('abort', end);

  /** Makes an agent that uses Node's proxy, and whose requests do not keep the process alive. */
  async function agentFactory(scheme: string): Promise<Agent> {
    let toProxy: { destroy(): void } | undefined;
    let request: ClientRequest | undefined;
    const agent = agentFor(scheme, { keepAlive: true, ...tls }, (each) => (toProxy = each));
    // Node's requests call this method, which is the only place where the exporter's can be reached.
    const inner = agent as Agent & { addRequest(each: ClientRequest, ...rest: unknown[]): void };
    const addRequest = inner.addRequest.bind(agent);
    inner.addRequest = (each, ...rest) => {
      request = each.on('socket', (socket) => socket.unref()).on('response', onHead);
      if (stop.signal.aborted) each.destroy();
      else addRequest(each, ...rest);
    };
    onClose(() => [request, toProxy, agent].forEach((each) => each?.destroy()));
    return agent;
  }

  const compression = config.gzip ? CompressionAlgorithm.GZIP : CompressionAlgorithm.NONE;
  const type = json ? 'application/json' : 'application/x-protobuf';
  const options = {
    ...convertLegacyHttpOptions({ url: url.href, compression }, signal.name.toUpperCase(), '', {}),
    headers: async () => ({ ...config.headers, 'Content-Type': type }),
    agentFactory,
    // With no time at all, the exporter never retries. Its pauses would keep the process alive, and
    // nothing could cut them short. It also sets no timeout then, and exporter.ts does both.
    timeoutMillis: 0,
  };
  const exporter = new OTLPExporterBase(
    createOtlpHttpExportDelegate(options, serializer, COMPONENT, signal.helper, undefined),
  );
  return {
    attempt: (data) =>
      new Promise((resolve) => {
        outcome = {};
        exporter.export(data, ({ error }) => resolve({ ...outcome, error }));
      }),
    isCurrent: () => proxyEnv === proxyEnvFor(url.protocol),
    close: () => stop.abort(),
  };
}

/**
 * The transport is that of traces. The official one stalls under fake timers, and its calls cannot
 * be cancelled, so they keep the process alive.
 */
function overGrpc<Data>({ protobuf }: Signal<Data>, config: OtlpConfig): Connection<Data> {
  const transport = new Http2Transport(config);
  let stop: AbortController | undefined;
  return {
    async attempt(data) {
      const { signal } = (stop = new AbortController());
      const message = protobuf.serializeRequest(data)!;
      const { request } = new Exchange(
        config,
        config.gzip ? await promisify(gzip)(message) : message,
      );
      signal.throwIfAborted();
      const reply = await transport.post(request, signal);
      const call = grpcStatus(reply);
      if (!call) return { head: { statusCode: reply.status, headers: reply.headers } };
      try {
        return { call, response: protobuf.deserializeResponse(grpcMessage(reply)) };
      } catch {
        // The status alone says whether the data has arrived.
        return { call };
      }
    },
    isCurrent: () => true,
    close() {
      stop?.abort();
      transport.close();
    },
  };
}
