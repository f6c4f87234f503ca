/**
 * Writes to the console. No other place in the package does. `details`, such as an error, follow
 * the text.
 */
export function print(level: 'warn' | 'error', text: string, ...details: unknown[]): void {
  const line = `[synaptrace] ${text}`;
  try {
    // When details follow, the console reads the line as a format string. A `%` in a name that the
    // user chose must stay text.
    console[level](details.length ? line.replaceAll('%', '%%') : line, ...details);
  } catch {
    // The console throws if an error's getters throw. The text is then printed alone.
    if (details.length) print(level, text);
  }
}
