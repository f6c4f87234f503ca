import type { Resource } from '@opentelemetry/resources';
import type { MetricsRegistry } from '../common/collector/index.js';
import type { Redact } from '../common/index.js';
import type { Settings } from './options.js';
import type { Sources } from './sources.js';

export interface Push {
  readonly ready: Promise<unknown>;
  flush(timeoutMs: number): Promise<void>;
  shutdown(timeoutMs: number): Promise<void>;
}

export function startPush(
  _halves: Settings['push'],
  _parts: { sources: Sources; registry: MetricsRegistry; resource: Resource; redact?: Redact },
): Push {
  return { ready: Promise.resolve(), async flush() {}, async shutdown() {} };
}
