// Sends a test message to one endpoint, and says what came of it.
import type { Resource } from '@opentelemetry/resources';
import { OtlpExporter, encodeAll } from '../../recorder/otlp/index.js';
import { ok, type Result } from './finding.js';
import { findMismatch } from './mismatch.js';
import { explainNoReply } from './no-reply.js';
import { explainReply } from './reply.js';
import { send, type Outcome } from './send.js';
import type { Target } from './target.js';
import { testSpan } from './test-span.js';

export async function checkEndpoint(target: Target, resource: Resource): Promise<Result> {
  const { config } = target;
  const protocol = config.grpc ? 'grpc' : config.json ? 'http/json' : 'http/protobuf';
  const span = testSpan(resource);
  const { traceId } = span.spanContext();
  const outcome = await send(config, new OtlpExporter(config).exchange(encodeAll([span])));
  const took = `${outcome.exchange.address} took a test span over ${protocol}.`;
  const result = (await explain(target, outcome)) ?? ok('delivered', took);
  if (result.level === 'problem') return result;
  return { ...result, message: `${result.message} Its trace id is ${traceId}.`, traceId };
}

async function explain(target: Target, outcome: Outcome): Promise<Result | undefined> {
  return (
    (await findMismatch(target, outcome)) ??
    (outcome.kind === 'reply' ? explainReply(target, outcome) : explainNoReply(target, outcome))
  );
}
