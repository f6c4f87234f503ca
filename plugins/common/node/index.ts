// This folder holds the shared tools that need Node: the readers of `OTEL_*` variables, and
// `node:http`.
export {
  checkPairs,
  envBoolean,
  envChoice,
  envInteger,
  envList,
  envOtlp,
  envRatio,
  envString,
  warnOfVariable,
} from './env.js';
export { http } from './http.js';
