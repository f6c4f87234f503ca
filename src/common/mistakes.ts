// Warnings of mistakes that the engine cannot refuse, because working programs may contain them.
import { describe } from './checks.js';
import { print } from './print.js';

/** A program can make up names without end, so only this many different warnings are printed. */
const MAX_WARNINGS = 100;
const printed = new Set<string>();

/** The options of `@cnstra/core` that the engine lacks, each with its remedy. */
const CNSTRA_OPTIONS = new Map([
  ['autoCleanupContexts', "A neuron's value lasts until its run ends, or until ctx.delete()."],
  ['onDrain', 'Use onResponse, whose queueLength is 0 at the end of the run.'],
  ['createContextStore', 'Pass the store as ctx.'],
  ['modality', 'Pass the mode as stimulationContext.'],
  ['afferentPath', 'Pass the path as stimulationContext.'],
]);

/** Prints each text once in a process, however many graphs make the mistake. */
export function warnOnce(text: string, ...details: unknown[]): void {
  if (printed.size > MAX_WARNINGS || printed.has(text)) return;
  printed.add(text);
  if (printed.size <= MAX_WARNINGS) print('warn', text, ...details);
  else print('warn', `There are more than ${MAX_WARNINGS} such warnings. The rest are left out.`);
}

/** Warns of each option that has a value and is not in `known`. */
export function warnOfUnknown(owner: string, options: object, known: readonly string[]): void {
  for (const name in options) {
    if (known.includes(name) || !Object.hasOwn(options, name)) continue;
    const value = (options as Record<string, unknown>)[name];
    const remedy = CNSTRA_OPTIONS.get(name);
    if (remedy === undefined ? value === undefined : !value) continue;
    warnOnce(
      remedy
        ? `${name} is an option of @cnstra/core, and has no effect here. ${remedy}`
        : `${owner} has no option ${describe(name)}, and ignores it. It takes ${known.join(', ')}.`,
    );
  }
}
