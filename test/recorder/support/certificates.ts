// Makes X.509 certificates with Node alone, so that no key is kept in the repository.
import { X509Certificate, generateKeyPairSync, sign, type KeyObject } from 'node:crypto';

export interface Identity {
  name: string;
  privateKey: KeyObject;
  /** In PEM, like `key`. */
  cert: string;
  key: string;
}

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const n = body.length;
  const length = n < 128 ? [n] : n < 256 ? [0x81, n] : [0x82, n >> 8, n & 255];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

const hex = (text: string) => Buffer.from(text, 'hex');
const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
const oid = (text: string) => der(6, hex(text));
const commonName = (name: string) =>
  sequence(der(0x31, sequence(oid('550403'), der(12, Buffer.from(name)))));

const ECDSA_SHA256 = sequence(oid('2a8648ce3d040302'));
const START = der(0x17, Buffer.from('200101000000Z'));
const VALID = sequence(START, der(0x18, Buffer.from('99991231235959Z')));
const EXPIRED = sequence(START, der(0x17, Buffer.from('210101000000Z')));
const IS_AUTHORITY = sequence(oid('551d13'), der(4, sequence(der(1, hex('ff')))));
const isFor = (address: string) =>
  sequence(oid('551d11'), der(4, sequence(der(0x87, hex(address)))));

/** A certificate for 127.0.0.1 or another `address` in hex, or without an issuer an authority's. */
export function identity(
  name: string,
  issuer?: Identity,
  { address = '7f000001', expired = false } = {},
): Identity {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const body = sequence(
    der(0xa0, der(2, hex('02'))), // version 3
    der(2, hex('01')), // serial number
    ECDSA_SHA256,
    commonName(issuer?.name ?? name),
    expired ? EXPIRED : VALID,
    commonName(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(issuer ? isFor(address) : IS_AUTHORITY)),
  );
  const signature = sign('sha256', body, issuer?.privateKey ?? privateKey);
  return {
    name,
    privateKey,
    cert: String(new X509Certificate(sequence(body, ECDSA_SHA256, der(3, hex('00'), signature)))),
    key: String(privateKey.export({ type: 'pkcs8', format: 'pem' })),
  };
}
