import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { CapstanError, messageOf } from '../../common/errors.js';
import { DAY_MS } from '../../common/quantities.js';
import { readIfPresent, replaceFile } from '../data-directory.js';
import { MIRRORED_FILES } from '../mirror.js';
import type { Settings } from '../settings/schema.js';

/** The longest that Apple's systems accept. */
const VALID_MS = 825 * DAY_MS;
export const RENEW_BEFORE_MS = 30 * DAY_MS;

export interface Certificate {
  cert: Buffer;
  key: Buffer;
  fingerprint: string;
  expiresAtMs: number;
}

/** The certificate that the settings name, or else our own, which is made or renewed as needed. */
export async function loadCertificate(dataDirectory: string, settings: Settings): Promise<Certificate> {
  const { certificate, certificateKey = certificate } = settings.http;
  const path = resolve(dataDirectory, certificate ?? MIRRORED_FILES.certificate);
  try {
    if (certificate) return describe(await readFile(path), await readFile(resolve(dataDirectory, certificateKey!)));
    const saved = await readIfPresent(path);
    if (saved && describe(saved, saved).expiresAtMs > Date.now() + RENEW_BEFORE_MS) return describe(saved, saved);
    const made = await selfSigned([hostname(), 'localhost', '127.0.0.1', settings.listen]);
    await replaceFile(join(dataDirectory, MIRRORED_FILES.certificate), made);
    return describe(made, made);
  } catch (error) {
    const remedy = certificate
      ? 'Check http.certificate and http.certificateKey.'
      : 'Remove it to have a new one made.';
    throw new CapstanError('invalid', `cannot use the TLS certificate ${path}: ${messageOf(error)}. ${remedy}`);
  }
}

function describe(cert: Buffer, key: Buffer): Certificate {
  createSecureContext({ cert, key });
  const { fingerprint256, validTo } = new X509Certificate(cert);
  return { cert, key, fingerprint: fingerprint256, expiresAtMs: Date.parse(validTo) };
}

async function selfSigned(names: string[]): Promise<Buffer> {
  const { generate } = await import('selfsigned');
  const altNames = [...new Set(names)].map((name) =>
    isIP(name) ? { type: 7 as const, ip: name } : { type: 2 as const, value: name },
  );
  const made = await generate([{ name: 'commonName', value: names[0] }], {
    keyType: 'ec',
    algorithm: 'sha256',
    notBeforeDate: new Date(Date.now() - DAY_MS),
    notAfterDate: new Date(Date.now() - DAY_MS + VALID_MS),
    extensions: [
      { name: 'basicConstraints', cA: false },
      { name: 'keyUsage', digitalSignature: true, critical: true },
      { name: 'extKeyUsage', serverAuth: true },
      { name: 'subjectAltName', altNames },
    ],
  });
  return Buffer.from(`${made.cert}\n${made.private}\n`);
}
