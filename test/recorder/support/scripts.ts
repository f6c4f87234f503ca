// Random uses of the tracing API, to be played on any provider.
import { ROOT_CONTEXT, createTraceState, trace, type TracerProvider } from '@opentelemetry/api';
import fc from 'fast-check';

export const text = fc.oneof(
  { weight: 6, arbitrary: fc.string({ unit: 'grapheme-ascii' }) },
  { weight: 3, arbitrary: fc.string({ unit: 'binary' }) },
  // Around the lengths at which the writer changes its way, or a length takes another byte.
  fc
    .tuple(
      fc.constantFrom('x', 'é', '😀'),
      fc.constantFrom(48, 49, 63, 64, 120, 127, 128, 5461, 16_380, 16_385),
    )
    .map(([unit, count]) => unit.repeat(count)),
);

const number = fc.oneof(
  fc.integer(),
  fc.double(),
  fc.maxSafeInteger(),
  fc.constantFrom(
    NaN,
    Infinity,
    -Infinity,
    -0,
    127,
    128,
    2 ** 31,
    2 ** 32,
    2 ** 53 + 2,
    2 ** 63,
    -(2 ** 63),
  ),
);
const list = (each: fc.Arbitrary<unknown>) => fc.array(fc.option(each), { maxLength: 3 });
export const value = fc.oneof(
  text,
  number,
  fc.boolean(),
  list(text),
  list(number),
  list(fc.boolean()),
);

const key = fc.oneof(
  fc.constantFrom('a', 'b', 'c'),
  text.map((each) => `k${each}`),
);
export const attributes = fc.dictionary(key, value, {
  maxKeys: 4,
  noNullPrototype: true,
}) as fc.Arbitrary<any>;

const hex = (length: number) =>
  fc
    .string({ unit: fc.constantFrom(...'0123456789abcdef'), minLength: length, maxLength: length })
    .filter((id) => /[^0]/.test(id));

export const spanContext = fc.record({
  traceId: hex(32),
  spanId: hex(16),
  traceFlags: fc.constant(1),
  isRemote: fc.boolean(),
  traceState: fc.constantFrom(undefined, createTraceState('a=1,vendor=x:y')),
});

const time = fc.tuple(
  fc.integer({ min: 1.6e9, max: 4e9 }),
  fc.integer({ min: 0, max: 999_999_999 }),
);
const link = fc.record({ context: spanContext, attributes });
const call = (method: string, ...given: fc.Arbitrary<unknown>[]) =>
  fc.tuple(fc.constant(method), ...given);
const exception = fc.oneof(
  text.map((each) => `!${each}`),
  fc.record({
    name: fc.constant('Refused'),
    message: text,
    stack: text,
    code: fc.constantFrom(undefined, 7, 'E'),
  }),
);

export const script = fc.record({
  scope: fc.constantFrom<any[]>(
    ['plain'],
    ['db', '1.2.3'],
    ['db', '2', { schemaUrl: 'https://example.com/2' }],
  ),
  name: text,
  parent: fc.option(spanContext),
  options: fc.record({
    kind: fc.integer({ min: 0, max: 4 }),
    root: fc.constantFrom(false, false, true),
    attributes,
    links: fc.array(link, { maxLength: 3 }),
    startTime: time,
  }),
  calls: fc.array(
    fc.oneof(
      call('setAttribute', key, value),
      call('setAttributes', attributes),
      call('addEvent', text, attributes, time),
      call('addEvent', text, time),
      call('addLink', link),
      call('updateName', text),
      call('recordException', exception, time),
      call('setStatus', fc.record({ code: fc.integer({ min: 0, max: 2 }), message: text })),
    ),
    { maxLength: 6 },
  ),
  endTime: time,
});

export function play(
  provider: TracerProvider,
  { scope, name, parent, options, calls, endTime }: any,
): void {
  const span: any = provider
    .getTracer(...(scope as [string]))
    .startSpan(name, options, parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT);
  for (const [method, ...given] of calls) span[method](...given);
  span.end(endTime);
}
