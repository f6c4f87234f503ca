/** Takes a warning in place of the console. It calls `toConsole` if it cannot deliver it. */
type WarningSink = (
  line: string,
  details: unknown[],
  toConsole: (details: unknown[]) => void,
) => void;

/** Every copy of the package finds the sinks under this key. The last one takes the warnings. */
const SINKS = Symbol.for('synaptrace.warnings.1');
const holder = globalThis as { [SINKS]?: WarningSink[] };

/** Sends the warnings of every copy of the package to `sink`, until the result is called. */
export function divertWarnings(sink: WarningSink): () => void {
  holder[SINKS] = [...(holder[SINKS] ?? []), sink];
  return () => void (holder[SINKS] = holder[SINKS]?.filter((each) => each !== sink));
}

/**
 * Writes to the console, or gives a warning to the sink if there is one. No other place in the
 * package writes to the console. `details`, such as an error, follow the text.
 */
export function print(level: 'warn' | 'error', text: string, ...details: unknown[]): void {
  const line = `[synaptrace] ${text}`;
  const sink = level === 'warn' ? holder[SINKS]?.at(-1) : undefined;
  if (sink) sink(line, details, (shown) => write(level, line, shown));
  else write(level, line, details);
}

function write(level: 'warn' | 'error', line: string, details: unknown[]): void {
  try {
    // When details follow, the console reads the line as a format string. A `%` in a name that the
    // user chose must stay text.
    console[level](details.length ? line.replaceAll('%', '%%') : line, ...details);
  } catch {
    // The console throws if an error's getters throw. The text is then printed alone.
    if (details.length) write(level, line, []);
  }
}
