// Finds the source lines around a throw. The only input is the frames of a recorded error.
import { readFile, realpath, stat } from 'node:fs/promises';
import { isAbsolute, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { RedactAndCut } from '../journal/index.js';
import type { SourceView } from '../protocol/index.js';

const SOURCE_FILE = /\.[cm]?[jt]sx?$/;
const MAX_FILE_BYTES = 2 ** 21;
const MAX_FRAMES = 20;
const MAX_LINE = 240;
const LINES_BEFORE = 4;
const LINES_AFTER = 3;

/** The source of the topmost frame that is in the project's own code. */
export async function findSource(
  frames: string,
  projectRoot: string,
  redact: RedactAndCut,
): Promise<SourceView | null> {
  for (const frame of frames.split('\n', MAX_FRAMES)) {
    const match = /^\s+at (?:async )?(?:.*? \((.+):(\d+):\d+\)|(.+):(\d+):\d+)$/.exec(frame);
    if (!match) continue;
    const [place, line] = [match[1] ?? match[3]!, Number(match[2] ?? match[4])];
    // A frame may name a file that is gone, or was never one.
    const found = await excerpt(place, line, projectRoot, redact).catch(() => undefined);
    if (found) return found;
  }
  return null;
}

async function excerpt(
  place: string,
  line: number,
  projectRoot: string,
  redact: RedactAndCut,
): Promise<SourceView | undefined> {
  const named = place.startsWith('file:') ? fileURLToPath(place) : place;
  if (!isAbsolute(named)) return undefined;
  // Symbolic links are resolved first, so that a link inside the project cannot lead out of it.
  const path = await realpath(named);
  const inner = relative(await realpath(projectRoot), path);
  const parts = inner.split(sep);
  // A leading dot covers both `..` and hidden files.
  if (isAbsolute(inner) || parts.some((part) => part.startsWith('.') || part === 'node_modules')) {
    return undefined;
  }
  const file = await stat(path);
  if (!SOURCE_FILE.test(path) || !file.isFile() || file.size > MAX_FILE_BYTES) return undefined;
  const all = (await readFile(path, 'utf8')).trimEnd().split(/\r?\n/, line + LINES_AFTER);
  if (line < 1 || line > all.length) return undefined;
  const firstLine = Math.max(1, line - LINES_BEFORE);
  const lines = all.slice(firstLine - 1).map((text) => redact(text, 'code.source', MAX_LINE));
  return { file: parts.join('/'), line, firstLine, lines };
}
