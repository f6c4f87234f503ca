// These functions read OTEL_* variables as the specification says, and ours alike. A blank variable
// is unset, choices ignore case, and a bad value is ignored with a warning. The warnings are printed
// here, because the SDK's own go to a logger that is off by default.
import { MAX_TIMER_MS, Warnings } from '../index.js';

let warnings = new Warnings();

/** Lets each bad variable be warned of again, when it is next read. */
export function forgetBadVariables(): void {
  warnings = new Warnings();
}

export function warnOfVariable(name: string, problem: string): void {
  warnings.once(`${name} ${problem}`, `${name} ${problem}`);
}

export function envString(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}

function choose<T extends string>(
  name: string,
  value: string,
  choices: readonly T[],
): T | undefined {
  const choice = choices.find((each) => each === value.toLowerCase());
  if (value && !choice)
    warnOfVariable(
      name,
      `has ${JSON.stringify(value)}, which is ignored. Use one of: ${choices.join(', ')}.`,
    );
  return choice;
}

export function envChoice<const T extends string>(
  name: string,
  choices: readonly T[],
): T | undefined {
  return choose(name, envString(name) ?? '', choices);
}

export function envList<const T extends string>(name: string, choices: readonly T[]): T[] {
  return (
    envString(name)
      ?.split(',')
      .flatMap((value) => choose(name, value.trim(), choices) ?? []) ?? []
  );
}

function envNumber(
  name: string,
  expected: string,
  valid: (value: number) => boolean,
): number | undefined {
  const value = envString(name);
  if (value === undefined) return undefined;
  if (valid(Number(value))) return Number(value);
  warnOfVariable(name, `is ${JSON.stringify(value)}, and is ignored. It must be ${expected}.`);
  return undefined;
}

export function envBoolean(name: string): boolean | undefined {
  const choice = envChoice(name, ['true', 'false']);
  return choice && choice === 'true';
}

export function envInteger(name: string, min = 1, max = MAX_TIMER_MS): number | undefined {
  return envNumber(
    name,
    `a whole number from ${min} to ${max}`,
    (n) => Number.isInteger(n) && n >= min && n <= max,
  );
}

export function envRatio(name: string): number | undefined {
  return envNumber(name, 'a number from 0 to 1', (n) => n >= 0 && n <= 1);
}

export type OtlpSignal = 'traces' | 'metrics' | 'logs';

/** Reads the signal's own variable, or else the one for all signals. */
export function envOtlp<T>(
  signal: OtlpSignal,
  suffix: string,
  read: (name: string) => T | undefined,
): T | undefined {
  return (
    read(`OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_${suffix}`) ??
    read(`OTEL_EXPORTER_OTLP_${suffix}`)
  );
}

/** Warns of entries that a list of URL-encoded `key=value` pairs would silently lose. */
export function checkPairs(name: string): void {
  envString(name)
    ?.split(',')
    .forEach((pair, i) => {
      try {
        if (
          !pair.trim() ||
          (decodeURIComponent(pair) && /^\s*[^\s=]+\s*=\s*[^\s;][^;]*$/.test(pair))
        )
          return;
      } catch {
        // The entry has a stray percent sign, and gets the warning below.
      }
      // The warning gives only the position, because the entry itself may be a credential.
      warnOfVariable(
        name,
        `has a malformed entry at position ${i + 1}. Write key=value, and URL-encode any "%", "," or ";".`,
      );
    });
}
