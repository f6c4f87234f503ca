import {
  SamplingDecision,
  TraceFlags,
  isSpanContextValid,
  trace,
  type Context,
  type SpanContext,
  type TraceState,
} from '@opentelemetry/api';
import type { Sampler, SamplingResult } from '@opentelemetry/sdk-trace';
import { envChoice, envRatio, envString } from '../../common/node/index.js';
import {
  hexToWord,
  randomnessIn,
  thresholdIn,
  withThreshold,
  type ParentFlags,
  type StartSampler,
} from '../span/index.js';
import { Threshold } from './threshold.js';

const ROOTS = ['always_on', 'always_off', 'traceidratio'];
/** W3C's flag which says that the last 56 bits of the trace id are random. */
const RANDOM = 0x02;

export function isSampled({ traceFlags }: ParentFlags): boolean {
  return (traceFlags & TraceFlags.SAMPLED) !== 0;
}

function validParent(context: Context): SpanContext | undefined {
  const parent = trace.getSpanContext(context);
  return parent && isSpanContextValid(parent) ? parent : undefined;
}

/**
 * Samples as `OTEL_TRACES_SAMPLER` says, with one difference. A trace that is not sampled is still
 * recorded, so that it can be kept if it fails. Only the two `always_off` settings stop the
 * recording.
 */
export class HeadSampler implements Sampler, StartSampler {
  /** Whether every trace is recorded, so that a failed one is sure to be seen. */
  readonly recordsAll: boolean;
  readonly #name: string;
  readonly #parentBased: boolean;
  readonly #threshold: Threshold;
  /**
   * The state of a sampled root. It is undefined if this process samples nothing out. A root then
   * has neither a threshold nor the random flag, as under the SDK.
   */
  readonly #rootState: TraceState | undefined;
  /** The flags that are passed on. Jaeger's header would send the random flag as "debug". */
  readonly #random = /jaeger/i.test(envString('OTEL_PROPAGATORS') ?? '') ? 0 : RANDOM;

  /**
   * `keepRatio` is the threshold that applies when a trace ends. `shared` says that another SDK reads
   * the variable too. `always_off` is then meant for that SDK, and counts here as a ratio of 0.
   */
  constructor(keepRatio: Threshold, shared = false) {
    const names = [...ROOTS, ...ROOTS.map((root) => `parentbased_${root}`)];
    const name = (this.#name = envChoice('OTEL_TRACES_SAMPLER', names) ?? 'parentbased_always_on');
    this.#parentBased = name.startsWith('parentbased');
    const off = name.endsWith('always_off');
    this.recordsAll = shared || !off;
    const ratio = name.endsWith('ratio') ? (envRatio('OTEL_TRACES_SAMPLER_ARG') ?? 1) : 1;
    this.#threshold = new Threshold(shared && off ? 0 : ratio);
    const thins = !this.#threshold.passesAll || !keepRatio.passesAll;
    this.#rootState = thins ? withThreshold(undefined, this.#threshold.text) : undefined;
  }

  records(parent: ParentFlags | undefined): boolean {
    return this.recordsAll || (this.#parentBased && parent !== undefined && isSampled(parent));
  }

  flags(parent: SpanContext | undefined, thirdWord: number, fourthWord: number): number {
    const sampled = this.#follows(parent)
      ? isSampled(parent!)
      : this.#threshold.passes(thirdWord, fourthWord, parent?.traceState);
    return this.unsampledFlags(parent) | (sampled ? TraceFlags.SAMPLED : 0);
  }

  unsampledFlags(parent: ParentFlags | undefined): number {
    return this.#random & (parent?.traceFlags ?? (this.#rootState ? RANDOM : 0));
  }

  state(parent: SpanContext | undefined, flags: number): TraceState | undefined {
    const sampled = (flags & TraceFlags.SAMPLED) !== 0;
    if (parent === undefined) return sampled ? this.#rootState : undefined;
    const state = parent.traceState;
    if (!sampled) return withThreshold(state, undefined);
    const threshold = thresholdIn(state);
    if (!this.#follows(parent)) {
      const silent = this.#rootState === undefined && threshold === undefined;
      return withThreshold(state, silent ? undefined : this.#threshold.text);
    }
    // A threshold that the trace does not pass cannot be the one that it was sampled by.
    const holds =
      threshold !== undefined &&
      (randomnessIn(state) ?? parent.traceId.slice(-14).toLowerCase()) >= threshold;
    return holds ? state : withThreshold(state, undefined);
  }

  shouldSample(context: Context, traceId: string): SamplingResult {
    const parent = validParent(context);
    if (!this.records(parent))
      return { decision: SamplingDecision.NOT_RECORD, traceState: this.state(parent, 0) };
    const flags = this.flags(parent, hexToWord(traceId, 2), hexToWord(traceId, 3));
    return {
      decision:
        flags & TraceFlags.SAMPLED ? SamplingDecision.RECORD_AND_SAMPLED : SamplingDecision.RECORD,
      traceState: this.state(parent, flags),
    };
  }

  toString(): string {
    return `SynaptraceSampler{${this.#name}}`;
  }

  #follows(parent: SpanContext | undefined): boolean {
    return parent !== undefined && (this.#parentBased || !parent.isRemote);
  }
}
