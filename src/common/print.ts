/** The one place where the package writes to the console. `details`, such as an error, follow the text. */
export function print(level: 'warn' | 'error', text: string, ...details: unknown[]): void {
  const line = `[synaptrace] ${text}`;
  try {
    // Before details the console reads the line as a format, and a user's name in it must stay text.
    console[level](details.length ? line.replaceAll('%', '%%') : line, ...details);
  } catch {
    // The console throws on an error whose getters do. The text is then printed alone.
    if (details.length) print(level, text);
  }
}
