import { requireOptions } from '../common/index.js';
import {
  RECORDER_OPTIONS,
  createRecorder,
  processResource,
  type Recorder,
  type RecorderOptions,
} from './pipeline/index.js';
import { Decisions } from './sampling/index.js';

export type { Recorder, RecorderOptions };
export { otlpExporter, type OtlpExporterOptions } from './otlp/index.js';
export type { RecorderStats } from './export/index.js';
export type { KeepOptions } from './sampling/index.js';

/** Creates a recorder. One recorder can serve any number of sources. */
export function recorder(options: RecorderOptions = {}): Recorder {
  requireOptions('recorder', options, RECORDER_OPTIONS);
  const resource = processResource('recorder', options.resource);
  return createRecorder('recorder', { ...options, resource }, new Decisions());
}
