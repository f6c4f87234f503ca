// Real backends for the tests, each on loopback and on ports of its own.
//
//   BACKENDS=native  local processes; a missing one fails its suites, and Go programs are built once
//   BACKENDS=docker  containers, from the same configuration
//   unset            the local programs that are at hand; suites that need another are left out
export { startAlertmanager, type Alertmanager } from './alertmanager.js';
export { launchChromium } from './chromium.js';
export { startCollector, type Collector } from './collector.js';
export { describeWith } from './describe-with.js';
export { startJaeger, type Jaeger } from './jaeger.js';
export type { Span, Trace } from './jaeger-trace.js';
export { startPrometheus, type Prometheus } from './prometheus.js';
export { promtool } from './promtool.js';
export { startRedis, type Redis } from './redis.js';
export { freePort, until } from './wait.js';
