// Masks the environment's credentials in text that comes from elsewhere. The report gets pasted into
// chats and tickets, so this goes further than the exporter's warnings do: it knows the credentials
// of every signal and proxy, and finds them when they are cut short or encoded in another way.
import { unescape } from 'node:querystring';

/** This many characters in a row from a secret count as that secret. */
const RUN = 8;
/** A shorter secret is masked only where it stands as a word, or it would garble other words. */
const MIN_INSIDE_WORD = 4;
const WORD = /\w/;

function secretsInAddress(text: string): string[] {
  const login = /^(?:\w+:\/\/)?(.*)@/s.exec(text)?.[1] ?? '';
  const query = /\?(.*)/s.exec(text)?.[1] ?? '';
  const path = /^(?:\w+:\/\/)?[^/]*([^?]*)/.exec(text)![1]!;
  return [
    login,
    ...login.split(':'),
    ...query.split('&').map((pair) => pair.slice(pair.indexOf('=') + 1)),
    // Some backends take their token as a part of the path.
    ...(path.match(/[^/]{20,}/g) ?? []),
  ];
}

function secretsInHeaders(text: string): string[] {
  return text.split(',').flatMap((pair) => {
    const value = pair.slice(pair.indexOf('=') + 1).trim();
    const [, scheme, token = ''] = /^(\w+) +(.*)/s.exec(unescape(value)) ?? [];
    const login = /^basic$/i.test(scheme ?? '') ? Buffer.from(token, 'base64').toString() : '';
    return [value, token, login, ...login.split(':')];
  });
}

function secretsIn(env: NodeJS.ProcessEnv): string[] {
  const found = Object.entries(env).flatMap(([name, value = '']) => {
    if (/^OTEL_.*_HEADERS$/.test(name)) return secretsInHeaders(value);
    return /^OTEL_.*_ENDPOINT$|_proxy$/i.test(name) ? secretsInAddress(value.trim()) : [];
  });
  return found.flatMap((written) => {
    const secret = unescape(written);
    const bytes = Buffer.from(secret);
    return [written, secret, encodeURIComponent(bytes.toString()), bytes.toString('base64')];
  });
}

/** Lower-cases ASCII alone, because other letters can change the length of the text. */
const fold = (text: string): string => text.replace(/[A-Z]+/g, (run) => run.toLowerCase());

export function masked(text: string, env = process.env): string {
  const folded = fold(text);
  const hidden = new Uint8Array(text.length);
  for (const secret of new Set(secretsIn(env).map(fold))) {
    const size = Math.min(secret.length, RUN);
    for (let from = 0; size && from + size <= secret.length; from++) {
      const run = secret.slice(from, from + size);
      for (let at = -1; (at = folded.indexOf(run, at + 1)) >= 0;) {
        const inWord = WORD.test(text.charAt(at - 1) + text.charAt(at + size));
        if (size >= MIN_INSIDE_WORD || !inWord) hidden.fill(1, at, at + size);
      }
    }
  }
  return text.replace(/./gs, (char, at: number) =>
    hidden[at] ? (hidden[at - 1] ? '' : '***') : char,
  );
}
