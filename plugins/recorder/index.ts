export { recorder, type Recorder, type RecorderOptions } from './recorder.js';
export { otlpExporter, type OtlpExporterOptions } from './otlp/index.js';
export type { RecorderStats } from './export/index.js';
export type { KeepOptions } from './sampling/index.js';
