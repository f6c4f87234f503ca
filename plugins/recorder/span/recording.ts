import type { SpanContext } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import type { SpanLimits } from './limits.js';
import type { SpanData } from './span-data.js';
import type { Trace } from './trace.js';

/** Where spans report their start and their end. Times are milliseconds since the epoch. */
export interface SpanSink {
  readonly closed: boolean;
  /** Returns the open trace with this id, or a new one. The caller then calls `begin` with it. */
  find(startedAt: number, traceId?: string): Trace;
  /** Notes that a span has started. `sampled` is the head sampler's decision. */
  begin(trace: Trace, sampled: boolean): void;
  /** Returns the trace's id as text. From now on, other spans can join the trace by that id. */
  publish(trace: Trace): string;
  end(span: SpanData, endedAt: number, failed: boolean): void;
}

/** What a sampler reads of a span's parent. */
export type ParentFlags = Pick<SpanContext, 'traceFlags' | 'isRemote'>;

/** The decisions that are made as a span starts. */
export interface StartSampler {
  records(parent: ParentFlags | undefined): boolean;
  /**
   * Whether a recorded span gets the sampled flag. The words are the second half of its trace id.
   */
  samples(parent: ParentFlags | undefined, thirdWord: number, fourthWord: number): boolean;
}

/** Sees the spans that tracers start, but not those of runs or hops. A watcher must not throw. */
export type SpanWatcher = Pick<SpanProcessor, 'onEnd'> & { onStart(): void };

/** What all spans of one recorder share. */
export interface Recording {
  readonly sink: SpanSink;
  readonly sampler: StartSampler;
  readonly resource: Resource;
  readonly limits: SpanLimits;
  readonly watcher: SpanWatcher | undefined;
}
