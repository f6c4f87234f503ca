// What is kept of a run: numbers, names and cut text. No payload, signal or error object.
import type { LiveRun, SpanRef } from '../../../src/index.js';
import { copyText } from '../../common/index.js';
import type { EventView, HopView, RunState, RunSummary } from '../protocol/index.js';
import type { FailureRecord } from './errors.js';
import type { DendriteNode } from './topology.js';
import type { Trace } from './traces.js';

/** Estimates, by which the buffers are bounded. An SDK's span weighs several times a hop. */
const RUN_BYTES = 400;
const HOP_BYTES = 250;
const SPAN_BYTES = 800;

const NONE: readonly string[] = [];

export class HopRecord {
  state: HopView['state'] = 'waiting';
  startedAt = NaN;
  endedAt = NaN;
  outputs = NONE;
  outputCount = 0;
  /** Its run's unfinished hops when it started, itself included. It stays 0 if it never did. */
  queueLength = 0;
  span: SpanRef | undefined = undefined;
  error: FailureRecord | undefined = undefined;
  events: EventView[] | undefined = undefined;
  payload: string | undefined = undefined;

  constructor(
    readonly run: RunRecord,
    readonly dendrite: DendriteNode,
    readonly id: number,
    /** The nearest kept ancestor, or 0. An id, so that an endless chain can be collected. */
    readonly parentId: number,
    readonly queuedAt: number,
    /** Whether it is among its run's `hops`. */
    public kept: boolean,
  ) {}
}

export class RunRecord {
  readonly id: string;
  readonly collateral: string;
  readonly startedAt: number;
  endedAt = NaN;
  state: RunState = 'running';
  /** The first `unbroken` are the run's first hops, in order. Failures past those follow them. */
  readonly hops: HopRecord[] = [];
  unbroken = 0;
  hopCount = 0;
  unfinishedHops = 0;
  /** Error text, events and previews: their size so far, and how many found no room. */
  detailBytes = 0;
  omittedDetails = 0;
  /** The first uncaught error, or else the first caught one. */
  failure: RunSummary['failure'] = undefined;
  uncaught = 0;
  error: FailureRecord | undefined = undefined;
  span: SpanRef | undefined = undefined;
  trace: Trace | undefined = undefined;
  /** Held only until the first hop, by when a tracing plugin has set its `span`. */
  live: LiveRun | undefined;
  /** Its place among the store's running runs, or -1. */
  slot = -1;
  /** Whether a browser has seen it. */
  seen = false;
  /** Its size when it ended, or when the store last weighed it. */
  bytes = 0;

  constructor(
    readonly number: number,
    live: LiveRun,
  ) {
    this.id = copyText(live.id);
    this.collateral = live.collateral;
    this.startedAt = live.startedAt;
    this.live = live;
  }

  get traceId(): string | undefined {
    const id = this.span?.spanContext().traceId;
    // OpenTelemetry's API gives an id of zeros when no SDK is registered.
    return id && /[^0]/.test(id) ? id : undefined;
  }

  weigh(): number {
    const hopBytes = this.span ? HOP_BYTES + SPAN_BYTES : HOP_BYTES;
    return RUN_BYTES + this.hops.length * hopBytes + this.detailBytes + (this.trace?.bytes ?? 0);
  }
}
