import { context, isSpanContextValid, trace } from '@opentelemetry/api';
import type {
  CNSOverloadError,
  Delivery,
  HopOutcome,
  Listener,
  LiveHop,
  LiveRun,
  Reporter,
  SpanRef,
} from '../../../src/index.js';
import {
  hookListener,
  isThenable,
  membersOf,
  safeRedact,
  type Redact,
} from '../../common/index.js';
import { errorFields } from './error-fields.js';
import type { Level, Writer } from './loggers.js';

interface LogOptions {
  everyHop?: boolean;
  redact?: Redact;
  /** The writer's counts, for the `cns_telemetry_*` metrics. */
  delivery?: Delivery;
  /**
   * Says that the writer is the application's logger, so a failure that it has taken is not also
   * printed on the console. Default false.
   */
  replacesConsole?: boolean;
  /** Also passes error text through the `redact` of the run's other plugins. Default false. */
  redactsAsAll?: boolean;
}

interface RunState {
  readonly run: LiveRun;
  /**
   * The errors whose line was due, and whether the writer took it. The line for the run's end does
   * not repeat them.
   */
  logged: WeakMap<object, boolean | Promise<boolean>> | undefined;
}

/** The most hops that the line for a deadline lists. */
const MAX_RUNNING = 10;

const LINES: Record<HopOutcome, [Level, string]> = {
  ok: ['info', 'finished'],
  aborted: ['info', 'was aborted'],
  handled: ['warn', 'failed, and a catch took the error'],
  error: ['error', 'failed'],
};
const RETRIED: [Level, string] = ['warn', 'failed, and will be retried'];

/** An overload refuses runs by the thousand, so each reason gets only one line in this time. */
const REFUSALS_EVERY_MS = 10_000;

/**
 * Creates a listener that gives `writer` one line for each failure, with that line's span active.
 * `name` is the plugin's name in messages.
 */
export function logListener(name: string, writer: Writer, options: LogOptions): Listener {
  const { everyHop = false, redact = (text) => text, delivery, replacesConsole } = options;

  function redactFor(run: LiveRun): Redact {
    if (!options.redactsAsAll) return redact;
    const others = ((run as Reporter).shipped ?? []).flatMap(
      (each) => each.redaction?.redact ?? [],
    );
    const all = [...new Set([redact, ...others])];
    return (text, key) => all.reduce((rest, each) => each(rest, key), text);
  }

  /** Writes one line. Returns the logger's result, so that the source can catch a rejection. */
  function log(
    state: RunState | undefined,
    level: Level,
    message: string,
    fields: object,
    span?: SpanRef,
    error?: Error,
  ): unknown {
    // If `redact` fails, the line is still written without that text. The fault is thrown
    // afterwards.
    const faults: unknown[] = [];
    const ids = span?.spanContext() ?? trace.getActiveSpan()?.spanContext();
    const traced = ids && isSpanContextValid(ids);
    const line = {
      ...(traced && {
        trace_id: ids.traceId,
        span_id: ids.spanId,
        trace_flags: ids.traceFlags.toString(16).padStart(2, '0'),
      }),
      ...fields,
      ...(error &&
        state && {
          error: errorFields(
            error,
            safeRedact(name, redactFor(state.run), (thrown) => faults.push(thrown)),
          ),
        }),
    };
    // A logger's own instrumentation stamps the active span on the line, so the line's span is made
    // active.
    const active = traced ? trace.setSpanContext(context.active(), ids) : context.active();
    const result = context.with(active, () => writer.write(level, oneLine(message), line));
    const promise = isThenable(result) ? Promise.resolve(result) : undefined;
    if (error && state && level === 'error') {
      note(
        state,
        error,
        promise?.then(
          () => true,
          () => false,
        ) ?? true,
      );
    }
    if (faults.length) throw faults[0];
    return promise;
  }

  function hopEnd(hop: LiveHop, _dendrite: unknown, state: RunState): unknown {
    const { outcome, neuron, collateral, error } = hop;
    if (outcome === 'error' && error) note(state, error, false);
    const [level, what] = hop.retried ? RETRIED : LINES[outcome];
    if ((level === 'info' && !everyHop) || !writer.enabled(level)) return;
    const fields = {
      stimulation_id: state.run.id,
      ...hopFields(hop),
      outcome,
      duration_ms: elapsed(hop.startedAt, hop.endedAt),
      wait_ms: elapsed(hop.queuedAt, hop.startedAt),
    };
    return log(
      state,
      level,
      `Hop ${neuron} ${collateral} ${what}`,
      fields,
      hop.span ?? state.run.span,
      error,
    );
  }

  /** The line is written at the deadline, because the run may never end. */
  function runTimeout(
    run: LiveRun,
    state: RunState,
    running: readonly { hop: LiveHop }[],
  ): unknown {
    const { error, passedAt } = run.deadline!;
    note(state, error, false);
    if (!writer.enabled('error')) return;
    const fields = {
      stimulation_id: run.id,
      collateral: run.collateral,
      outcome: 'error',
      duration_ms: elapsed(run.startedAt, passedAt),
      running_count: running.length,
      running: running
        .slice(0, MAX_RUNNING)
        .map(({ hop }) => ({ ...hopFields(hop), duration_ms: elapsed(hop.startedAt, passedAt) })),
    };
    return log(
      state,
      'error',
      `Run ${run.collateral} passed its deadline`,
      fields,
      run.span,
      error,
    );
  }

  function runEnd(run: LiveRun, state: RunState): unknown {
    const { logged } = state;
    if (run.cut && run.outcome === 'aborted' && writer.enabled('warn'))
      return log(state, 'warn', `Run ${run.collateral} was cut by drain`, runFields(run), run.span);
    if (run.outcome !== 'error' || !writer.enabled('error')) return;
    const error = logged && run.error ? unlogged(run.error, logged) : run.error;
    if (logged && !error) return;
    return log(state, 'error', `Run ${run.collateral} failed`, runFields(run), run.span, error);
  }

  /** When each reason last had a line, and how many refusals since then have had none. */
  const refusals = { limit: { at: 0, left: 0 }, draining: { at: 0, left: 0 } };

  function runRefused(collateral: string, { reason }: CNSOverloadError): unknown {
    const last = refusals[reason];
    const count = ++last.left;
    if (Math.abs(Date.now() - last.at) < REFUSALS_EVERY_MS || !writer.enabled('warn')) return;
    refusals[reason] = { at: Date.now(), left: 0 };
    return log(undefined, 'warn', `Run ${collateral} was refused`, { collateral, reason, count });
  }

  const runStart = (run: LiveRun): RunState => ({ run, logged: undefined });
  return hookListener(
    name,
    () => ({ delivery, runStart, runRefused, hopEnd, runTimeout, runEnd }),
    {
      redact: options.redact,
      logged: replacesConsole ? (error, { logged }) => logged?.get(error) ?? false : undefined,
    },
  );
}

function note(state: RunState, error: Error, taken: boolean | Promise<boolean>): void {
  (state.logged ??= new WeakMap()).set(error, taken);
}

function runFields({ id, collateral, outcome, startedAt, endedAt }: LiveRun): object {
  return { stimulation_id: id, collateral, outcome, duration_ms: elapsed(startedAt, endedAt) };
}

function hopFields({ id, neuron, collateral, module, attempt }: LiveHop): object {
  return { hop_id: id, neuron, collateral, ...(module && { module }), ...(attempt && { attempt }) };
}

/**
 * Returns the part of a run's error that no hop's line has reported, such as a limit that stopped
 * the run.
 */
function unlogged(error: Error, logged: WeakMap<object, unknown>): Error | undefined {
  if (logged.has(error)) return undefined;
  const members = membersOf(error) as Error[];
  return members.length ? members.find((member) => !logged.has(member)) : error;
}

/**
 * Escapes control characters. A text format prints the message as it is, so a name in the message
 * could otherwise start a line of its own.
 */
function oneLine(message: string): string {
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return message.replace(/[\p{Cc}\u2028\u2029]/gu, escape);
}

function elapsed(from: number, to: number): number {
  return Math.round((to - from) * 1000) / 1000;
}
