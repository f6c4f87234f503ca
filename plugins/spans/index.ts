export {
  OUTPUT_COLLATERALS,
  OUTPUT_COUNT,
  QUEUE_LENGTH,
  STIMULATION_ID,
  WAIT_TIME,
  epochOffset,
  hopLabel,
  hrTime,
  micros,
  now,
  outputNames,
  runLabel,
  waitSeconds,
  type Label,
} from './conventions.js';
export { SCOPE } from './scope.js';
