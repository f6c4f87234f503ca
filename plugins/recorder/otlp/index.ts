// This folder speaks OTLP. It encodes spans as protobuf, builds requests from those bytes, and
// sends each request over HTTP or gRPC.
export { RETRYABLE, retryAfterOf, unzipped } from './answer.js';
export {
  EXPORT_BACKOFF,
  REPEAT_AFTER_MS,
  isSetback,
  reasonOf,
  topicOf,
  type Attempt,
  type Setback,
} from './attempt.js';
export { OutgoingBatch, type BatchOwner, type Outcome } from './batch.js';
export type { OtlpConfig, OtlpExporterOptions } from './config.js';
export { encodeSpan } from './encoder.js';
export { Exchange, masked } from './exchange.js';
export { OtlpExporter, encodeAll, otlpExporter } from './exporter.js';
export { GRPC_METHODS, configFromEnv, resolveGrpcConfig } from './grpc-config.js';
export { grpcMessage, grpcStatus, type GrpcStatus } from './grpc.js';
export { HttpTransport } from './http.js';
export { Http2Transport } from './http2.js';
export { decodeOrigin, encodeOrigin } from './origin.js';
export type { Piece } from './piece.js';
export { tunnelRequest } from './proxy.js';
export { readableSpans } from './readable.js';
export type { EncodedSpans } from './request.js';
export { quote } from './secrets.js';
export { SplitBudget } from './split-budget.js';
export { MAX_REPLY_BYTES, type WireReply, type WireRequest } from './transport.js';
export { hostOf, portOf } from './url.js';
export { TOO_LARGE, Writer } from './writer.js';
