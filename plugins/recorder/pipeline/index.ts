export {
  RECORDER_OPTIONS,
  createRecorder,
  type Recorder,
  type RecorderOptions,
} from './recorder.js';
export { processResource } from './resource.js';
