// Reads the environment with the application's own readers. What they warn of is a bad value, and
// what they never look at has no effect.
import type { Resource } from '@opentelemetry/resources';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { envInteger, envRatio, envString, withoutLogin } from '../../common/node/index.js';
import { globalsFromEnv } from '../../node/sdk/index.js';
import { exporterNameFromEnv, settingsOf, type Settings } from '../../node/service/index.js';
import { NOWHERE, createRecorder, processResource } from '../../recorder/pipeline/index.js';
import { Decisions } from '../../recorder/sampling/index.js';
import { note, ok, problem, type Result } from './finding.js';
import { masked } from './secrets.js';
import { readTarget, type Target } from './target.js';
import { withWarnings } from './warnings.js';

export interface Setup {
  readonly settings: Settings;
  readonly resource: Resource;
  readonly exporter: 'otlp' | 'console' | 'none';
  /** The endpoints that the application would send to. */
  readonly targets: Target[];
}

/** The variables that the official SDK's parts and the instrumentations read by themselves. */
const READ_ELSEWHERE =
  /^OTEL_(METRICS?_|LOG_LEVEL$|BLRP_|LOGRECORD_|EXPORTER_OTLP_(METRICS|LOGS)_|SEMCONV_|INSTRUMENTATION_|NODE_(EN|DIS)ABLED_INSTRUMENTATIONS$)/;

/** Pushing reads these only as it starts to send. */
const PUSH_NUMBERS = {
  metrics: ['OTEL_METRIC_EXPORT_INTERVAL', 'OTEL_METRIC_EXPORT_TIMEOUT'],
  logs: ['OTEL_BLRP_SCHEDULE_DELAY', 'OTEL_BLRP_MAX_QUEUE_SIZE', 'OTEL_BLRP_MAX_EXPORT_BATCH_SIZE'],
};

export function readVariables(): { setup: Setup; results: Result[] } {
  const { env } = process;
  const read = new Set<string | symbol>();
  process.env = new Proxy(env, { get: (_, name) => (read.add(name), env[name as string]) });
  const { result: setup, warnings } = withWarnings(readSetup);
  process.env = env;
  const unread = Object.keys(env).filter(
    (name) => /^(OTEL|SYNAPTRACE)_/.test(name) && !read.has(name) && !READ_ELSEWHERE.test(name),
  );
  const results = [
    ...warnings.map(badValue),
    ...switches(setup),
    ...unread
      .filter(envString)
      .map((name) =>
        note(
          'unused-variable',
          `${name} is set, but Synaptrace does not read it, or another variable overrides it.`,
          'Check its spelling. If no other library reads it, remove it.',
        ),
      ),
    ...spoolProblem(setup),
    serviceName(setup),
  ];
  return { setup, results };
}

function readSetup(): Setup {
  // Nothing tells whether the application runs under `register`, which pushes in more cases.
  const settings = settingsOf('doctor', {}, true);
  const exporter = exporterNameFromEnv();
  globalsFromEnv();
  const resource = processResource('doctor');
  // A recorder reads the variables of sampling, limits and batches as it is built.
  const options = { resource, exporter: NOWHERE, exitTimeoutMs: 0 };
  void createRecorder('doctor', options, new Decisions()).shutdown();
  const traces = readTarget('traces');
  const pushed = (['metrics', 'logs'] as const).filter((signal) => settings.push[signal]);
  for (const name of pushed.flatMap((signal) => PUSH_NUMBERS[signal])) envInteger(name);
  const sends = !settings.disabled && exporter === 'otlp';
  const targets = [...(sends ? [traces] : []), ...pushed.map(readTarget)];
  return { settings, resource, exporter, targets };
}

/** A warning begins with the variable's name. It may quote a value that was meant for another. */
function badValue(warning: string): Result {
  const message = warning.replace(/"(?:[^"\\]|\\.)*"/g, (value) =>
    masked(withoutLogin(value)).replace(/([?=]|(?:Bearer|Basic)(?: |%20)).+"$/i, '$1***"'),
  );
  const name = warning.split(' ')[0]!;
  const remedy = envString(name) ? `Correct ${name}, or unset it.` : `Set ${name}.`;
  return problem('bad-value', message, remedy);
}

/** The settings that turn off the telemetry, or much of it. */
function switches({ settings, exporter }: Setup): Result[] {
  const off = (name: string, value: string, effect: string): Result[] => [
    problem('turned-off', `${name} is ${value}, so ${effect}.`, `Unset ${name}.`),
  ];
  const few = (cause: string, kept: string, remedy: string): Result[] => [
    note('few-traces', `${cause}, so only ${kept} are exported.`, remedy),
  ];
  const sampler = envString('OTEL_TRACES_SAMPLER')?.toLowerCase();
  if (settings.disabled) return off('OTEL_SDK_DISABLED', 'true', 'there are no traces or metrics');
  if (exporter === 'none') return off('OTEL_TRACES_EXPORTER', exporter, 'no span is sent');
  if (exporter === 'console')
    return off('OTEL_TRACES_EXPORTER', exporter, 'spans are printed and not sent');
  if (sampler === 'always_off') return off('OTEL_TRACES_SAMPLER', sampler, 'no span is recorded');
  if (sampler === 'parentbased_always_off') {
    const kept = 'the traces that a caller has sampled';
    return few(`OTEL_TRACES_SAMPLER is ${sampler}`, kept, 'Unset it to get the others too.');
  }
  const raise = 'Raise it to get healthy traces too.';
  if (settings.options.keep?.ratio === 0)
    return few('SYNAPTRACE_KEEP_RATIO is 0', 'failed and slow traces', raise);
  if (
    /^(parentbased_)?traceidratio$/.test(sampler ?? '') &&
    envRatio('OTEL_TRACES_SAMPLER_ARG') === 0
  )
    return few('OTEL_TRACES_SAMPLER_ARG is 0', 'the failed and slow traces that start here', raise);
  return [];
}

/** Only looks at the folder. Opening the spool would send and delete the application's files. */
function spoolProblem({ settings }: Setup): Result[] {
  const dir = settings.options.spool?.dir;
  if (!dir) return [];
  let existing = resolve(dir);
  while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  try {
    accessSync(existing, constants.W_OK | constants.X_OK);
    if (statSync(existing).isDirectory()) return [];
  } catch {
    // The problem is the same, whichever right is missing.
  }
  const message = `The spool cannot be written, because ${existing} is no folder that this user can write to.`;
  return [problem('spool-unusable', message, 'Name another folder in SYNAPTRACE_SPOOL_DIR.')];
}

function serviceName({ resource }: Setup): Result {
  const name = String(resource.attributes['service.name']);
  if (!name.startsWith('unknown_service'))
    return ok('service-name', `The service is named "${name}".`);
  return note(
    'no-service-name',
    `No variable names the service, so its traces are listed under "${name}".`,
    'Set OTEL_SERVICE_NAME, unless the application passes serviceName.',
  );
}
