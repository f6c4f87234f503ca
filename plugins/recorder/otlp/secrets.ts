// Keeps the credentials of the endpoint and the headers out of warnings.
import { unescape } from 'node:querystring';

const MASK = '***';
/** Some backends take their token as a part of the path. */
const PATH_TOKEN = /[^/]{20,}/g;
/** Masking a shorter secret would garble ordinary words. */
const MIN_SECRET_LENGTH = 4;

/** The address without credentials, a query or anything in its path that looks like a token. */
export function printable(url: URL): string {
  return url.origin + url.pathname.replace(PATH_TOKEN, MASK);
}

/** Masks any of the request's credentials that a backend's answer repeats. */
export function withoutSecrets(text: string, url: URL, headers: Record<string, string>): string {
  const values = Object.entries(headers).flatMap(([name, value]) =>
    name === 'Content-Type' ? [] : value,
  );
  const login = unescape(`${url.username}:${url.password}`);
  const secrets = [
    ...[url.username, url.password, ...(url.pathname.match(PATH_TOKEN) ?? [])].flatMap((part) => [
      part,
      unescape(part),
    ]),
    url.username || url.password ? Buffer.from(login).toString('base64') : '',
    url.search,
    ...url.searchParams.values(),
    // A header's last word is masked too, because a token is often repeated without its scheme.
    ...values.flatMap((value) => [value, value.slice(value.lastIndexOf(' ') + 1)]),
  ];
  return secrets
    .filter(({ length }) => length >= MIN_SECRET_LENGTH)
    .sort((a, b) => b.length - a.length)
    .reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
}
