import {
  SamplingDecision,
  TraceFlags,
  isSpanContextValid,
  trace,
  type Context,
  type SpanContext,
} from '@opentelemetry/api';
import type { Sampler, SamplingResult } from '@opentelemetry/sdk-trace';
import { envChoice, envRatio } from '../../common/node/index.js';
import { hexToWord, type ParentFlags, type StartSampler } from '../span/index.js';
import { withinRatio } from './keep.js';

const ROOTS = ['always_on', 'always_off', 'traceidratio'];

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
  readonly #name: string;
  readonly #parentBased: boolean;
  readonly #off: boolean;
  readonly #ratio: number;

  constructor() {
    const names = [...ROOTS, ...ROOTS.map((root) => `parentbased_${root}`)];
    const name = (this.#name = envChoice('OTEL_TRACES_SAMPLER', names) ?? 'parentbased_always_on');
    this.#parentBased = name.startsWith('parentbased');
    this.#off = name.endsWith('always_off');
    this.#ratio = name.endsWith('ratio') ? (envRatio('OTEL_TRACES_SAMPLER_ARG') ?? 1) : 1;
  }

  records(parent: ParentFlags | undefined): boolean {
    return !this.#off || (this.#parentBased && parent !== undefined && isSampled(parent));
  }

  samples(parent: ParentFlags | undefined, thirdWord: number, fourthWord: number): boolean {
    if (parent && (this.#parentBased || !parent.isRemote)) return isSampled(parent);
    return withinRatio(this.#ratio, thirdWord, fourthWord);
  }

  shouldSample(context: Context, traceId: string): SamplingResult {
    const parent = validParent(context);
    if (!this.records(parent)) return { decision: SamplingDecision.NOT_RECORD };
    const sampled =
      parent && this.#parentBased
        ? isSampled(parent)
        : this.samples(parent, hexToWord(traceId, 2), hexToWord(traceId, 3));
    return { decision: sampled ? SamplingDecision.RECORD_AND_SAMPLED : SamplingDecision.RECORD };
  }

  toString(): string {
    return `SynaptraceSampler{${this.#name}}`;
  }
}
