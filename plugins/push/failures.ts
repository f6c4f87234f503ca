// Turns the lines of the log listener into OTLP log records, with the attribute names of spans.
import type { Attributes, SpanContext } from '@opentelemetry/api';
import { cutMiddle, now } from '../common/index.js';
import type { ErrorFields, Level, Writer } from '../logging/lines/index.js';
import {
  ATTEMPT,
  ERROR_TYPE,
  HANDLED,
  REJECTED,
  STIMULATION_ID,
  WAIT_TIME,
} from '../spans/index.js';
import { noteQueued } from './queued-failures.js';
import type { RecordQueue } from './record-queue.js';

/** The most characters of a stack trace with all its causes. Loki refuses 64 KiB of attributes. */
const MAX_STACK_TRACE = 16_384;

/** A failure, as plain data that keeps no run or payload alive. */
export interface Failure {
  /** Milliseconds since the epoch. */
  readonly at: number;
  readonly level: Level;
  readonly body: string;
  readonly attributes: Attributes;
  readonly span: SpanContext | undefined;
}

/** The fields that a line can have. */
interface Line {
  trace_id?: string;
  span_id: string;
  trace_flags: string;
  stimulation_id?: string;
  neuron?: string;
  collateral: string;
  module?: string;
  attempt?: number;
  outcome?: string;
  /** Why runs were refused, and how many the line stands for. */
  reason?: string;
  count?: number;
  duration_ms?: number;
  wait_ms?: number;
  running_count?: number;
  running?: { neuron: string; collateral: string }[];
  error?: ErrorFields;
}

export function failureWriter(queue: RecordQueue<Failure>): Writer {
  return {
    enabled: () => true,
    write(level, body, fields) {
      const line = fields as Line;
      const { trace_id: traceId, span_id: spanId, trace_flags: flags } = line;
      const span = traceId ? { traceId, spanId, traceFlags: parseInt(flags, 16) } : undefined;
      const attributes = attributesOf(line);
      noteQueued(line);
      queue.add({ at: now(), level, body, attributes, span }, body, attributes);
    },
  };
}

function attributesOf({ error, ...line }: Line): Attributes {
  const all = {
    [STIMULATION_ID]: line.stimulation_id,
    'cns.neuron': line.neuron,
    'cns.collateral': line.collateral,
    'cns.module': line.module,
    [HANDLED]: line.outcome === 'handled',
    [ATTEMPT]: line.attempt,
    [REJECTED]: line.reason,
    'cns.rejected.count': line.count,
    'cns.duration': line.duration_ms && line.duration_ms / 1000,
    [WAIT_TIME]: line.wait_ms && line.wait_ms / 1000,
    'cns.running.count': line.running_count,
    'cns.running.hops': line.running?.map(({ neuron, collateral }) => `${neuron} ${collateral}`),
    [ERROR_TYPE]: error?.type,
    'exception.type': error?.type,
    'exception.message': error?.message,
    'exception.stacktrace': error && cutMiddle(stackTrace(error), MAX_STACK_TRACE),
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

function stackTrace({ stack, message, cause, errors = [], omitted }: ErrorFields): string {
  return [
    stack ?? message,
    ...(cause ? [`Caused by: ${stackTrace(cause)}`] : []),
    ...errors.map((member, i) => `Error ${i + 1}: ${stackTrace(member)}`),
    ...(omitted ? ['[more errors left out]'] : []),
  ].join('\n');
}
