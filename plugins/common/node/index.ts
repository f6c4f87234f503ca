// This folder holds the shared tools that need Node: the readers of `OTEL_*` variables,
// `node:http`, agents that use Node's proxy, and the ports that our servers hold.
export { agentFor, proxyEnvFor, withoutLogin, type ProxyEnv } from './agent.js';
export {
  checkPairs,
  envBoolean,
  envChoice,
  envInteger,
  envList,
  envOtlp,
  envRatio,
  envString,
  forgetBadVariables,
  warnOfVariable,
  type OtlpSignal,
} from './env.js';
export { hideFromInstrumentation, http } from './http.js';
export { claimPort, type Server } from './ports.js';
