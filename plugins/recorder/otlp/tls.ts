import { X509Certificate, createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { envOtlp, envString, warnOfVariable, type OtlpSignal } from '../../common/node/index.js';

export interface TlsOptions {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly ciphers?: string;
}

const certificate = (name: string): string | undefined =>
  readPem(name, 'certificate', (pem) => new X509Certificate(pem));

/** Reads the certificates that the environment names. An unusable one is ignored with a warning. */
export function tlsFromEnv(signal: OtlpSignal): TlsOptions {
  const ca = envOtlp(signal, 'CERTIFICATE', certificate);
  const cert = envOtlp(signal, 'CLIENT_CERTIFICATE', certificate);
  const key = envOtlp(signal, 'CLIENT_KEY', (name) =>
    readPem(name, 'unencrypted key', createPrivateKey),
  );
  if (cert && key && isPair(cert, key)) return { ca, cert, key };
  const [CERT, KEY] = ['OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE', 'OTEL_EXPORTER_OTLP_CLIENT_KEY'];
  const so = 'so no client certificate is sent.';
  if (cert && key) warnOfVariable(KEY, `and ${CERT} are no usable pair, ${so}`);
  else if (cert && !envOtlp(signal, 'CLIENT_KEY', envString))
    warnOfVariable(KEY, `is not set, ${so}`);
  else if (key && !envOtlp(signal, 'CLIENT_CERTIFICATE', envString))
    warnOfVariable(CERT, `is not set, ${so}`);
  return { ca };
}

/** Like `tlsFromEnv`, with the two variables that gRPC clients read. */
export function grpcTlsFromEnv(signal: OtlpSignal): TlsOptions {
  const tls = tlsFromEnv(signal);
  const ca = tls.ca ?? certificate('GRPC_DEFAULT_SSL_ROOTS_FILE_PATH');
  const ciphers = envString('GRPC_SSL_CIPHER_SUITES');
  return { ...tls, ca, ...(ciphers && { ciphers }) };
}

function readPem(name: string, kind: string, parse: (pem: string) => unknown): string | undefined {
  const path = envString(name);
  if (path === undefined) return undefined;
  let pem: string | undefined;
  try {
    parse((pem = readFileSync(path, 'utf8')));
    return pem;
  } catch (error) {
    // Only the error's code is shown. Its message repeats the variable's value, which may be the
    // key itself and not a path.
    const { code } = error as NodeJS.ErrnoException;
    const problem = pem === undefined ? `cannot be read (${code})` : `holds no ${kind} in PEM`;
    warnOfVariable(name, `names a file that ${problem}, and is ignored.`);
    return undefined;
  }
}

function isPair(cert: string, key: string): boolean {
  try {
    createSecureContext({ cert, key });
    return true;
  } catch {
    return false;
  }
}
