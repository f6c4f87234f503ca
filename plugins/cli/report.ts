import type { Finding } from './doctor/index.js';

/** Characters that move the cursor, start an escape sequence, or reorder or hide text. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]+/gu;

/** A finding repeats text from servers, variables and packages, none of which may drive a terminal. */
const plain = (text: string): string => text.replace(UNPRINTABLE, ' ');

export function problemsIn(findings: readonly Finding[]): number {
  return findings.filter(({ level }) => level === 'problem').length;
}

export function asJson(findings: readonly Finding[]): string {
  const report = { ok: !problemsIn(findings), findings };
  const clean = (_: string, value: unknown): unknown =>
    typeof value === 'string' ? plain(value) : value;
  return `${JSON.stringify(report, clean, 2)}\n`;
}

export function asText(findings: readonly Finding[]): string {
  const lines = findings.flatMap(({ level, check, message, remedy }) => {
    const head = `${level.padEnd(9)}${check.padEnd(14)}`;
    return [head + message, ...(remedy ? [`${' '.repeat(head.length)}Remedy: ${remedy}`] : [])];
  });
  const count = problemsIn(findings);
  const summary = `Found ${count || 'no'} ${count > 1 ? 'problems' : 'problem'}.`;
  return `${lines.map(plain).join('\n')}\n\n${summary}\n`;
}
