import { envString, type OtlpSignal } from '../../common/node/index.js';
import { configFromEnv, type Exchange, type OtlpConfig } from '../../recorder/otlp/index.js';
import { masked } from './secrets.js';

export type Signal = OtlpSignal;

/** The endpoint of one signal. */
export interface Target {
  readonly signal: Signal;
  readonly config: OtlpConfig;
}

export function readTarget(signal: Signal): Target {
  return { signal, config: configFromEnv(signal) };
}

/** The variable that a remedy should name: the signal's own if that is set, or else the general one. */
export function variableOf({ signal }: Target, suffix: string): string {
  const own = `OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_${suffix}`;
  return envString(own) ? own : `OTEL_EXPORTER_OTLP_${suffix}`;
}

/** A server's text as one short line, in quotes and without secrets. A blank text stays empty. */
export function quoted(text: string, exchange: Exchange): string {
  return exchange.quote(masked(text));
}
