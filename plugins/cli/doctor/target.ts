import { envString } from '../../common/node/index.js';
import type { Exchange, OtlpConfig } from '../../recorder/otlp/index.js';
import { masked } from './secrets.js';

export type Signal = 'traces' | 'metrics' | 'logs';

/** The endpoint of one signal. */
export interface Target {
  readonly signal: Signal;
  readonly config: OtlpConfig;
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
