import { read } from '../../docs/support/pages.js';

/**
 * The files that a guide shows, by name. A code block is a file if its first line is a comment that
 * holds only the name, such as `// app.mjs`.
 */
export function guideFiles(guide: string): Record<string, string> {
  const files = read(`docs/guides/${guide}.md`).blocks.flatMap(({ text }) => {
    const name = /^(?:\/\/|#) ([\w./[\]-]+\.\w+)\n/.exec(text)?.[1];
    return name ? [[name, `${text}\n`]] : [];
  });
  return Object.fromEntries(files);
}
