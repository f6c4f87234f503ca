// The tags of opentelemetry/proto/trace/v1/trace.proto: (field number << 3) | wire type.

export const REQUEST = { resourceSpans: 0x0a } as const;
export const RESOURCE_SPANS = { resource: 0x0a, scopeSpans: 0x12, schemaUrl: 0x1a } as const;
export const RESOURCE = { attribute: 0x0a } as const;
export const SCOPE_SPANS = { scope: 0x0a, schemaUrl: 0x1a } as const;
export const SCOPE = { name: 0x0a, version: 0x12, attribute: 0x1a, dropped: 0x20 } as const;

export const SPAN = {
  /** The span itself, in `ScopeSpans.spans`. */
  entry: 0x12,
  traceId: 0x0a,
  spanId: 0x12,
  traceState: 0x1a,
  parentId: 0x22,
  name: 0x2a,
  kind: 0x30,
  start: 0x39,
  end: 0x41,
  attribute: 0x4a,
  droppedAttributes: 0x50,
  event: 0x5a,
  droppedEvents: 0x60,
  link: 0x6a,
  droppedLinks: 0x70,
  status: 0x7a,
  /** Field 16, whose tag takes two bytes. */
  flags: 0x8501,
} as const;

export const EVENT = { time: 0x09, name: 0x12, attribute: 0x1a, droppedAttributes: 0x20 } as const;

export const LINK = {
  traceId: 0x0a,
  spanId: 0x12,
  traceState: 0x1a,
  attribute: 0x22,
  droppedAttributes: 0x28,
  flags: 0x35,
} as const;

export const STATUS = { message: 0x12, code: 0x18 } as const;
