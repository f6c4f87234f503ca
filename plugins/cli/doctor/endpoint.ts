// Sends test data to one endpoint, and says what came of it.
import type { Resource } from '@opentelemetry/resources';
import { gzipSync } from 'node:zlib';
import { Exchange, OtlpExporter, encodeAll } from '../../recorder/otlp/index.js';
import { ok, type Result } from './finding.js';
import { findMismatch } from './mismatch.js';
import { explainNoReply } from './no-reply.js';
import { explainReply } from './reply.js';
import { send } from './send.js';
import type { Target } from './target.js';
import { noMetrics, testRecord, testSpan } from './test-data.js';

const SENT = { traces: 'a test span', metrics: 'an empty export', logs: 'a test record' };

export async function checkEndpoint(target: Target, resource: Resource): Promise<Result> {
  const { signal, config } = target;
  if (signal !== 'traces') {
    const body = signal === 'logs' ? testRecord(resource, config.json) : noMetrics(config.json);
    return deliver(target, new Exchange(config, config.gzip ? gzipSync(body) : body));
  }
  const span = testSpan(resource);
  const { traceId } = span.spanContext();
  const result = await deliver(target, new OtlpExporter(config).exchange(encodeAll([span])));
  if (result.level === 'problem') return result;
  return { ...result, message: `${result.message} The trace id is ${traceId}.`, traceId };
}

async function deliver(target: Target, exchange: Exchange): Promise<Result> {
  const { signal, config } = target;
  const protocol = config.grpc ? 'grpc' : config.json ? 'http/json' : 'http/protobuf';
  const outcome = await send(config, exchange);
  return (
    (await findMismatch(target, outcome)) ??
    (outcome.kind === 'reply' ? explainReply(target, outcome) : explainNoReply(target, outcome)) ??
    ok('delivered', `${exchange.address} took ${SENT[signal]} over ${protocol}.`)
  );
}
