export {
  checkPairs,
  envChoice,
  envInteger,
  envList,
  envOtlp,
  envRatio,
  envString,
  warnOfVariable,
} from './env.js';
export { http } from './http.js';
