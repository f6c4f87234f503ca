// Decodes OTLP with a general protobuf library, so that no code under test reads its own output.
import { isUtf8 } from 'node:buffer';
import { Reader, parse, type Type } from 'protobufjs';

const { root } = parse(`
  syntax = "proto3";
  message Request { repeated ResourceSpans resource_spans = 1; }
  message Response { PartialSuccess partial_success = 1; }
  message PartialSuccess { int64 rejected_spans = 1; string error_message = 2; }
  message ResourceSpans { Resource resource = 1; repeated ScopeSpans scope_spans = 2; string schema_url = 3; }
  message Resource { repeated KeyValue attributes = 1; uint32 dropped_attributes_count = 2; }
  message ScopeSpans { Scope scope = 1; repeated Span spans = 2; string schema_url = 3; }
  message Scope { string name = 1; string version = 2; }
  message KeyValue { string key = 1; AnyValue value = 2; }
  message ArrayValue { repeated AnyValue values = 1; }
  message KeyValueList { repeated KeyValue values = 1; }
  message AnyValue {
    oneof value {
      string text = 1; bool flag = 2; int64 int = 3; double real = 4;
      ArrayValue array = 5; KeyValueList map = 6; bytes raw = 7;
    }
  }
  message Status { string message = 2; int32 code = 3; }
  message Event { fixed64 time = 1; string name = 2; repeated KeyValue attributes = 3; uint32 dropped_attributes_count = 4; }
  message Link {
    bytes trace_id = 1; bytes span_id = 2; string trace_state = 3;
    repeated KeyValue attributes = 4; uint32 dropped_attributes_count = 5; fixed32 flags = 6;
  }
  message Span {
    bytes trace_id = 1; bytes span_id = 2; string trace_state = 3; bytes parent_span_id = 4;
    string name = 5; int32 kind = 6; fixed64 start = 7; fixed64 end = 8;
    repeated KeyValue attributes = 9; uint32 dropped_attributes_count = 10;
    repeated Event events = 11; uint32 dropped_events_count = 12;
    repeated Link links = 13; uint32 dropped_links_count = 14;
    Status status = 15; fixed32 flags = 16;
  }`);
const Request = root.lookupType('Request');

export interface WireSpan {
  traceId: string;
  spanId: string;
  parentSpanId: string;
  name: string;
  attributes: Record<string, any>;
  resource: Record<string, any>;
  status: { code: number; message: string };
  [field: string]: any;
}

const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
const valueOf = (any: any): unknown =>
  any.array?.values.map(valueOf) ?? any.text ?? any.flag ?? Number(any.int ?? any.real);
const record = (pairs: any[]) =>
  Object.fromEntries(pairs.map(({ key, value }) => [key, valueOf(value)]));

const ID_BYTES = { traceId: 16, spanId: 8, parentSpanId: 8 };
const WIRE_TYPES = { bool: 0, int32: 0, uint32: 0, int64: 0, double: 1, fixed64: 1, fixed32: 5 };

/** Throws at what protobufjs lets pass and a strict reader does not. */
function validate(type: Type, bytes: Uint8Array): void {
  const seen = new Set();
  for (const reader = Reader.create(bytes); reader.pos < reader.len;) {
    const tag = reader.uint32();
    const field = type.fieldsById[tag >>> 3]?.resolve() as any;
    const fault = (what: string) => new Error(`${type.name}, field ${tag >>> 3}: ${what}`);
    if (!field || (tag & 7) !== (WIRE_TYPES[field.type] ?? 2)) throw fault('unknown, or mistyped');
    if (!field.repeated && seen.has(field.partOf ?? field)) throw fault('given twice');
    seen.add(field.partOf ?? field);
    if ((tag & 7) !== 2) reader.skipType(tag & 7);
    else {
      const body = reader.bytes();
      if (field.resolvedType) validate(field.resolvedType, body);
      if (field.type === 'string' && !isUtf8(body)) throw fault('no UTF-8');
      if (body.length !== (ID_BYTES[field.name] ?? body.length))
        throw fault('an id of a wrong length');
    }
  }
}

export const validateRequest = (body: Uint8Array) => validate(Request, body);

export const decodeRequest = (body: Uint8Array) =>
  Request.toObject(Request.decode(body), { longs: String, defaults: true });

export function decodeSpans(body: Uint8Array): WireSpan[] {
  return decodeRequest(body).resourceSpans.flatMap(({ resource, scopeSpans, schemaUrl }: any) => {
    const shared = { resource: record(resource.attributes), schemaUrl };
    return scopeSpans.flatMap(({ scope, spans, schemaUrl: scopeSchemaUrl }: any) =>
      spans.map((span: any) => ({
        ...span,
        ...shared,
        scope,
        scopeSchemaUrl,
        traceId: hex(span.traceId),
        spanId: hex(span.spanId),
        parentSpanId: hex(span.parentSpanId),
        attributes: record(span.attributes),
        typedAttributes: span.attributes,
      })),
    );
  });
}

export function partialSuccess(rejectedSpans: number, errorMessage: string): Uint8Array {
  return root
    .lookupType('Response')
    .encode({ partialSuccess: { rejectedSpans, errorMessage } })
    .finish();
}
