// A run as an OTLP/JSON export request, with the span names and attributes of the tracing plugins.
import { createHash } from 'node:crypto';
import type { ErrorRecord, RunRecord, SpanRecord } from '../journal/index.js';
import type { AttributeValue, EventView } from '../protocol/index.js';
import { ownSpans } from './views.js';

const API_KIND_INTERNAL = 0;
const STATUS_ERROR = 2;

type Attributes = Record<string, AttributeValue | readonly string[] | undefined>;
type Draft = Omit<SpanRecord, 'attributes'> & { attributes: Attributes };

/** Ids that no tracing plugin gave follow from `key`, so two downloads of one run agree. */
export function toOtlp(run: RunRecord, key: string, serviceName: string, now: number): object {
  const made = (name: string | number, length: number): string =>
    createHash('sha256').update(`${key} ${name}`).digest('hex').slice(0, length);
  const traceId = run.traceId ?? made('trace', 32);
  const spanIds = new Map<number, string>();
  const taken = new Set<string>();
  for (const { id, span } of [{ id: 0, span: run.span }, ...run.hops]) {
    const given = run.traceId && span?.spanContext().spanId;
    spanIds.set(id, given && !taken.has(given) ? given : made(id, 16));
    taken.add(spanIds.get(id)!);
  }
  const common = { kind: API_KIND_INTERNAL, scope: 'synaptrace' };
  const runErrors = run.errors ?? run.hops.find((hop) => hop.state === 'error')?.errors;
  const runError = run.state === 'error' ? runErrors?.[0] : undefined;
  const drafts: Draft[] = [
    {
      ...common,
      spanId: spanIds.get(0)!,
      parentSpanId: undefined,
      name: `stimulate ${run.collateral}`,
      startedAt: run.startedAt,
      endedAt: run.endedAt || now,
      failure: runError?.message,
      attributes: {
        'cns.collateral': run.collateral,
        'cns.stimulation.id': run.id,
        'cns.spans.omitted': run.hopCount - run.hops.length || undefined,
        'cns.aborted': run.state === 'aborted' || undefined,
        'error.type': runError?.type,
      },
      events: runError && run.errors ? [exception(run.errors, run.endedAt)] : [],
    },
  ];
  for (const hop of run.hops) {
    if (hop.state === 'waiting') continue;
    const { dendrite, errors, startedAt } = hop;
    drafts.push({
      ...common,
      spanId: spanIds.get(hop.id)!,
      parentSpanId: spanIds.get(hop.parentId),
      name: `${dendrite.neuron.name} ${dendrite.collateral}`,
      startedAt,
      endedAt: hop.endedAt || now,
      failure: errors?.[0]!.message,
      attributes: {
        'cns.neuron': dendrite.neuron.name,
        'cns.collateral': dendrite.collateral,
        'cns.module': dendrite.module || undefined,
        'cns.stimulation.id': run.id,
        'cns.hop.wait_time': (startedAt - hop.queuedAt) / 1000,
        'cns.output.collaterals': hop.outputCount ? hop.outputs : undefined,
        'cns.output.count': hop.outputCount,
        'cns.aborted': hop.state === 'aborted' || undefined,
        'cns.error.handled': hop.state === 'handled' || undefined,
        'error.type': errors?.[0]!.type,
      },
      events: [...(hop.events ?? []), ...(errors ? [exception(errors, hop.endedAt)] : [])],
    });
  }
  const scopes = new Map<string, object[]>();
  for (const draft of [...drafts, ...ownSpans(run).map(([span]) => span)]) {
    const span = encodeSpan(draft, traceId);
    if (!scopes.get(draft.scope)?.push(span)) scopes.set(draft.scope, [span]);
  }
  return {
    resourceSpans: [
      {
        resource: { attributes: encodeAttributes({ 'service.name': serviceName }) },
        scopeSpans: [...scopes].map(([name, spans]) => ({ scope: { name }, spans })),
      },
    ],
  };
}

function exception(chain: ErrorRecord[], at: number): EventView {
  const labels = { thrown: '', cause: 'Caused by: ', member: 'Includes: ' };
  const stacktrace = chain
    .map(({ relation, type, message, stack }) => `${labels[relation]}${type}: ${message}\n${stack}`)
    .join('\n');
  const { type, message } = chain[0]!;
  const attributes = {
    'exception.type': type,
    'exception.message': message,
    'exception.stacktrace': stacktrace,
  };
  return { name: 'exception', at, attributes };
}

function encodeSpan(draft: Draft, traceId: string): object {
  const { spanId, parentSpanId, name, failure } = draft;
  return {
    traceId,
    spanId,
    parentSpanId,
    name,
    // The protocol counts kinds from 1, and the API from 0.
    kind: draft.kind + 1,
    startTimeUnixNano: nanoseconds(draft.startedAt),
    endTimeUnixNano: nanoseconds(draft.endedAt),
    attributes: encodeAttributes(draft.attributes),
    events: draft.events.map((event) => ({
      name: event.name,
      timeUnixNano: nanoseconds(event.at),
      attributes: encodeAttributes(event.attributes),
    })),
    status: failure === undefined ? {} : { code: STATUS_ERROR, message: failure },
  };
}

function encodeAttributes(attributes: Attributes): object[] {
  return Object.entries(attributes).flatMap(([key, value]) =>
    value === undefined ? [] : [{ key, value: encodeValue(value, key === 'cns.hop.wait_time') }],
  );
}

function encodeValue(value: AttributeValue | readonly string[], double = false): object {
  if (typeof value === 'string') return { stringValue: value };
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value !== 'number') {
    return { arrayValue: { values: value.map((each) => encodeValue(each)) } };
  }
  if (Number.isSafeInteger(value) && !double) return { intValue: String(value) };
  return { doubleValue: Number.isFinite(value) ? value : String(value) };
}

function nanoseconds(milliseconds: number): string {
  return `${Math.round(milliseconds * 1000)}000`;
}
