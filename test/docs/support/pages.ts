import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { marked, type Token } from 'marked';

export const root = join(__dirname, '../../..');

export interface Block {
  page: string;
  line: number;
  /** What follows the opening fence, such as `ts` or `ts run`. */
  info: string;
  text: string;
  /** The declarations of a `<!-- given: ... -->` comment directly above. */
  given?: string;
  /** The content of a `text` block directly below. */
  output?: string;
}

export interface Page {
  path: string;
  blocks: Block[];
  links: string[];
  anchors: Set<string>;
}

/** The anchor that GitHub gives a heading. */
const slug = (heading: string) =>
  heading
    .replace(/\[([^\]]*)\]\([^)]*\)/g, '$1')
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, '')
    .replaceAll(' ', '-');

export function parse(path: string, source: string): Page {
  const page: Page = { path, blocks: [], links: [], anchors: new Set() };
  const lines = source.split('\n');
  let cursor = 0;
  let previous: Token | undefined;

  marked.walkTokens(marked.lexer(source), (token) => {
    if (token.type === 'space') return;
    if (token.type === 'code') {
      // Tokens carry no position, so the block is looked up by its first line.
      const own = token.raw.trim().split('\n');
      const start = lines.findIndex((line, i) => i >= cursor && line.trim().endsWith(own[0]!));
      cursor = start + own.length;
      const info = token.lang ?? '';
      const given =
        previous?.type === 'html' ? /<!--\s*given:([^]*?)-->\s*$/.exec(previous.raw) : null;
      if (info === 'text' && previous?.type === 'code') page.blocks.at(-1)!.output = token.text;
      page.blocks.push({ page: path, line: start + 1, info, text: token.text, given: given?.[1] });
    } else if (token.type === 'heading') {
      let anchor = slug(token.text);
      for (let n = 1; page.anchors.has(anchor); n++) anchor = `${slug(token.text)}-${n}`;
      page.anchors.add(anchor);
    } else if (token.type === 'link' || token.type === 'image') {
      page.links.push(token.href);
    } else if (token.type === 'html') {
      const html = token.raw.replace(/<!--[^]*?-->/g, '');
      for (const [, name, value] of html.matchAll(/\b(href|src|srcset|id|name)="([^"]*)"/g)) {
        if (name === 'id' || name === 'name') page.anchors.add(value!);
        else page.links.push(value!);
      }
    }
    previous = token;
  });
  return page;
}

export const read = (path: string): Page => parse(path, readFileSync(join(root, path), 'utf8'));

/** Every Markdown file that is in git or not yet added, but for the generated API report. */
export function pages(): Page[] {
  const args = ['ls-files', '-z', '--cached', '--others', '--exclude-standard', '*.md', ':!api'];
  const paths = execFileSync('git', args, { cwd: root, encoding: 'utf8' }).split('\0');
  return paths.filter((path) => path && existsSync(join(root, path))).map(read);
}
