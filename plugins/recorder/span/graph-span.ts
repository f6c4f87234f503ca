import { SpanKind, SpanStatusCode, type Attributes, type Span } from '@opentelemetry/api';
import { isTracingSuppressed } from '@opentelemetry/core';
import type { Signal } from '../../../src/index.js';
import {
  OUTPUT_COLLATERALS,
  OUTPUT_COUNT,
  QUEUE_LENGTH,
  STIMULATION_ID,
  WAIT_TIME,
  micros,
  outputNames,
  runLabel,
  type Label,
} from '../../tracing/conventions.js';
import type { SpanMaker, SpanNode } from '../../tracing/run-spans.js';
import { LightSpan, type Parent } from './light-span.js';
import type { Recording } from './recording.js';
import type { Origin } from './span-data.js';

/** What all spans of one dendrite, or of the runs from one collateral, have in common. */
export interface SpanTemplate extends Label {
  encoded: EncodedTemplate | undefined;
}

/** The encoder's ready-made bytes for the spans with this one output, or with none. */
interface EncodedTemplate {
  readonly output: string | undefined;
  readonly bytes: Uint8Array;
  readonly next: EncodedTemplate | undefined;
}

const FIELD_KEYS = [STIMULATION_ID, WAIT_TIME, QUEUE_LENGTH, OUTPUT_COUNT, OUTPUT_COLLATERALS];

/** The span of a run or a hop. Its `cns.*` attributes are fields, and stand outside the limits. */
export class GraphSpan extends LightSpan implements SpanNode {
  earlier: SpanNode | undefined;
  waitMicros = 0;
  queueLength = 0;
  /** One name is kept as a string, which spares most hops an array. */
  outputs: string | string[] | undefined;
  outputCount = 0;

  constructor(
    recording: Recording,
    origin: Origin,
    readonly template: SpanTemplate,
    parent: Parent,
    startedAt: number,
    public stimulationId: string,
    readonly hopId: number,
  ) {
    super(recording, origin, template.name, SpanKind.INTERNAL, parent, startedAt, 0);
  }

  get span(): Span {
    return this;
  }

  get open(): boolean {
    return !this.ended;
  }

  get kept(): boolean {
    return this.trace.wanted && !this.trace.lost;
  }

  /** Whether its template and its fields still say all but what `pairs` adds. */
  get standard(): boolean {
    const { pairs, template } = this;
    if (this.name !== template.name || this.details?.attributes !== undefined) return false;
    for (let at = 0; pairs !== undefined && at < pairs.length; at += 2) {
      const key = pairs[at] as string;
      if (key.startsWith('cns.') && (key in template.attributes || FIELD_KEYS.includes(key)))
        return false;
    }
    return true;
  }

  close(endedAt: number, outputs?: readonly Signal[]): void {
    this.stop(endedAt, undefined);
    if (outputs !== undefined && outputs.length > 0) {
      this.outputCount = outputs.length;
      this.outputs = outputs.length === 1 ? outputs[0]!.collateralName : outputNames(outputs);
    }
    // A dendrite may have set the status to Ok, which is final, before it threw.
    const { details } = this;
    const failed =
      details?.status.code === SpanStatusCode.ERROR ||
      (details?.attributes !== undefined
        ? 'error.type' in details.attributes
        : this.#hasErrorType());
    this.report(endedAt, failed);
  }

  /** The span ends with its hop, and not when a dendrite says so. */
  override end(): void {}

  /** An exemplar or the inspector may hold it for long, and needs no more than the ids. */
  override release(): void {
    this.next = this.pairs = this.details = this.outputs = undefined;
    this.name = this.template.name;
    this.stimulationId = '';
  }

  override get attributes(): Attributes {
    const attributes: Attributes = {
      ...this.template.attributes,
      [STIMULATION_ID]: this.stimulationId,
    };
    if (this.hopId) {
      attributes[WAIT_TIME] = this.waitMicros / 1e6;
      attributes[QUEUE_LENGTH] = this.queueLength;
      attributes[OUTPUT_COUNT] = this.outputCount;
      if (this.outputs !== undefined) attributes[OUTPUT_COLLATERALS] = [this.outputs].flat();
    }
    return Object.assign(attributes, super.attributes);
  }

  /** A payload that is passed as an attribute by mistake must not leave the process. */
  protected override get structured(): boolean {
    return false;
  }

  #hasErrorType(): boolean {
    const { pairs } = this;
    if (pairs === undefined) return false;
    for (let at = 0; at < pairs.length; at += 2) if (pairs[at] === 'error.type') return true;
    return false;
  }
}

/** Traffic chooses a run's first collateral, so the cache of their templates needs a bound. */
const MAX_RUN_TEMPLATES = 1000;

/** Starts the spans of runs and hops, for the hooks that the recorder shares with `tracing()`. */
export function graphSpans(recording: Recording, origin: Origin): SpanMaker<SpanTemplate> {
  const { sink, sampler } = recording;
  const runTemplates = new Map<string, SpanTemplate>();
  const site = ({ name, attributes }: Label): SpanTemplate => ({
    name,
    attributes,
    encoded: undefined,
  });
  return {
    site,

    startRun({ id, collateral, startedAt }, context) {
      const parent = LightSpan.parentIn(context, recording);
      if (sink.closed || !sampler.records(parent) || isTracingSuppressed(context)) return undefined;
      let template = runTemplates.get(collateral);
      if (template === undefined) {
        if (runTemplates.size === MAX_RUN_TEMPLATES) runTemplates.clear();
        runTemplates.set(collateral, (template = site(runLabel(collateral))));
      }
      return new GraphSpan(recording, origin, template, parent, startedAt, id, 0);
    },

    startHop({ id, queuedAt, startedAt }, template, run, context) {
      const parent = context.node as GraphSpan;
      const span = new GraphSpan(recording, origin, template, parent, startedAt, run.id, id);
      // The rounding only tells V8 that this is a small integer.
      span.waitMicros = Math.round(micros(startedAt) - micros(queuedAt));
      span.queueLength = run.queueLength;
      return span;
    },
  };
}
