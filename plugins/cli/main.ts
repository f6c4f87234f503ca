#!/usr/bin/env node
// The `synaptrace` command. It reads the arguments, prints the report and sets the exit code.
import type { Finding } from './doctor/index.js';
import { asJson, asText, problemsIn } from './report.js';

const USAGE = 'Usage: npx --no synaptrace doctor [--json] [--help]';

const HELP = `${USAGE}

Finds out why telemetry does not arrive. Run it in the application's folder, with the application's
environment. It checks the OTEL_* and SYNAPTRACE_* variables, sends a test span, tries the endpoints
that push uses and the port of /metrics, and compares the copies of @opentelemetry/api. It does not
see the options that the application passes in code.

  --json      Print the findings as JSON.
  -h, --help  Print this text.

The exit code is 0 if there is no problem, 1 if there is one, and 2 if the arguments are wrong.
`;

/** Exits once the text is written, so that no open connection or preloaded module delays the end. */
function end(code: number, stream: NodeJS.WriteStream, text: string): void {
  const exit = (): never => process.exit(code);
  // A reader such as `head` may close the pipe early.
  stream.on('error', exit).write(text, exit);
}

async function examine(): Promise<Finding[]> {
  // The checks are loaded only now, so that a missing dependency becomes a finding.
  const loaded = await import('./doctor/index.js').catch((error: Error) => error);
  if (!(loaded instanceof Error)) return loaded.doctor();
  const message = `Synaptrace cannot be loaded: ${loaded.message.split('\n')[0]}`;
  const remedy =
    'Install its peer dependencies, @opentelemetry/api and prom-client, or install all packages again.';
  return [{ check: 'packages', level: 'problem', code: 'cannot-load', message, remedy }];
}

async function main(args: string[]): Promise<void> {
  if (args.includes('--help') || args.includes('-h')) return end(0, process.stdout, HELP);
  const words = args.filter((arg) => arg !== '--json' && arg !== '--');
  if (words.length !== 1 || words[0] !== 'doctor') {
    // The arguments are not repeated, because one may be an address or a key.
    const fault = words.includes('doctor')
      ? 'doctor takes only --json and --help. Its settings come from the environment.'
      : 'The only command is doctor.';
    return end(2, process.stderr, `${fault}\n${USAGE}\n`);
  }
  const findings = await examine();
  const report = args.includes('--json') ? asJson(findings) : asText(findings);
  end(problemsIn(findings) ? 1 : 0, process.stdout, report);
}

void main(process.argv.slice(2));
