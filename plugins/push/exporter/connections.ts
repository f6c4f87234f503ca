import { CompressionAlgorithm, OTLPExporterBase } from '@opentelemetry/otlp-exporter-base';
import {
  convertLegacyHttpOptions,
  createOtlpHttpExportDelegate,
} from '@opentelemetry/otlp-exporter-base/node-http';
import {
  convertLegacyOtlpGrpcOptions,
  createEmptyMetadata,
  createOtlpGrpcExportDelegate,
} from '@opentelemetry/otlp-grpc-exporter-base';
import type { ISerializer } from '@opentelemetry/otlp-transformer';
import type { Agent, ClientRequest, IncomingMessage } from 'node:http';
import type { AgentOptions } from 'node:https';
import { agentFor, proxyEnvFor } from '../../common/node/index.js';
import type { Settings } from './settings.js';
import type { Response, Signal } from './signals.js';

/** All that is known of how one request went. */
export interface Outcome {
  error?: unknown;
  /** The head of an HTTP answer. */
  head?: Pick<IncomingMessage, 'statusCode' | 'headers'>;
  /** The body of a successful answer, and what it says. */
  body?: Uint8Array;
  response?: Response;
}

/** An exporter with its connection. It makes one attempt at a time. */
export interface Connection<Data> {
  attempt(data: Data): Promise<Outcome>;
  /** Whether the connection can serve a request that may take `timeoutMs`. */
  suits(timeoutMs: number): boolean;
  close(): void;
}

/** Nothing reads the exporters' metrics about themselves, which carry this name. */
const COMPONENT = 'otlp_exporter';

/** Loads gRPC's large library now, so that this takes none of a last push's short time. */
export function preload({ protocol }: Settings): void {
  if (protocol === 'grpc') createEmptyMetadata();
}

export function connect<Data>(
  signal: Signal<Data>,
  settings: Settings,
  timeoutMs: number,
): Connection<Data> {
  const official = settings.protocol === 'http/json' ? signal.json : signal.protobuf;
  let outcome: Outcome = {};
  const serializer: ISerializer<Data, Response> = {
    serializeRequest: (data) => official.serializeRequest(data),
    deserializeResponse: (body) =>
      (outcome.response = official.deserializeResponse((outcome.body = body))),
  };
  const { exporter, ...rest } =
    settings.protocol === 'grpc'
      ? overGrpc(signal, serializer, settings, timeoutMs)
      : overHttp(signal, serializer, settings, (head) => (outcome.head = head));
  return {
    ...rest,
    attempt: (data) =>
      new Promise((resolve) => {
        outcome = {};
        exporter.export(data, ({ error }) => resolve({ ...outcome, error }));
      }),
  };
}

type Parts<Data> = Omit<Connection<Data>, 'attempt'> & { exporter: OTLPExporterBase<Data> };

const compressionOf = ({ gzip }: Settings): CompressionAlgorithm =>
  gzip ? CompressionAlgorithm.GZIP : CompressionAlgorithm.NONE;

function overHttp<Data>(
  { name, helper }: Signal<Data>,
  serializer: ISerializer<Data, Response>,
  settings: Settings,
  onHead: (head: IncomingMessage) => void,
): Parts<Data> {
  const { id, url, protocol } = settings;
  const options = convertLegacyHttpOptions(
    { url: url.href, compression: compressionOf(settings) },
    id,
    `v1/${name}`,
    { 'Content-Type': protocol === 'http/json' ? 'application/json' : 'application/x-protobuf' },
  );
  const proxyEnv = proxyEnvFor(url.protocol);
  const stop = new AbortController();
  const onClose = (end: () => void): void =>
    stop.signal.aborted ? end() : stop.signal.addEventListener('abort', end);

  /** Makes an agent that uses Node's proxy, and whose requests do not keep the process alive. */
  async function agentFactory(scheme: string): Promise<Agent> {
    const official = (await options.agentFactory(scheme)) as Agent & { options: AgentOptions };
    const { ca, cert, key } = official.options;
    let toProxy: { destroy(): void } | undefined;
    let request: ClientRequest | undefined;
    const agent = agentFor(scheme, { keepAlive: true, ca, cert, key }, (each) => (toProxy = each));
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

  // With no time at all, the exporter never retries. Its pauses would keep the process alive, and
  // nothing could cut them short. It also sets no timeout then, and exporter.ts does both.
  const once = { ...options, agentFactory, timeoutMillis: 0 };
  const delegate = createOtlpHttpExportDelegate(once, serializer, COMPONENT, helper, undefined);
  return {
    exporter: new OTLPExporterBase(delegate),
    suits: () => proxyEnv === proxyEnvFor(url.protocol),
    close: () => stop.abort(),
  };
}

/** A gRPC call cannot be cancelled from here, so it needs its deadline from the start. */
function overGrpc<Data>(
  { name, helper, grpcPath }: Signal<Data>,
  serializer: ISerializer<Data, Response>,
  settings: Settings,
  timeoutMillis: number,
): Parts<Data> {
  const compression = compressionOf(settings);
  const options = convertLegacyOtlpGrpcOptions({ compression, timeoutMillis }, settings.id);
  const exporter = new OTLPExporterBase(
    createOtlpGrpcExportDelegate(options, serializer, COMPONENT, helper, undefined, name, grpcPath),
  );
  return {
    exporter,
    suits: (timeoutMs) => timeoutMs === timeoutMillis,
    close: () => void exporter.shutdown().catch(() => {}),
  };
}
