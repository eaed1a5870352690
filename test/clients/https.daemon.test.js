import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { addUser } from '#capstan/appliance/api/schema/access.js';
import { startDaemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { enterNamespace } from '../rigs/namespace.js';

const skip = needsPackages('curl') || enterNamespace();
const ADDRESS = '192.0.2.7';

test('beyond loopback it speaks only TLS, with a lasting certificate, and guards its metrics', { skip }, async (t) => {
  execFileSync('ip', ['address', 'add', `${ADDRESS}/32`, 'dev', 'lo']);
  const daemon = await startDaemon(t, { flags: ['--listen', ADDRESS], ports: { http: 9260 } });
  const certificate = join(daemon.data, 'tls.pem');
  const { fingerprint256 } = new X509Certificate(readFileSync(certificate));
  await daemon.restart();
  assert.ok((await daemon.run('status')).stdout.includes(fingerprint256));
  const curl = (url, ...flags) =>
    spawnSync('curl', ['-si', '--noproxy', '*', '--cacert', certificate, ...flags, url], { encoding: 'utf8' }).stdout;
  const origin = `https://${ADDRESS}:9260`;

  assert.match(curl(`${origin}/healthz`), /^HTTP\/1.1 200/);
  assert.equal(curl(`http://${ADDRESS}:9260/healthz`), '');
  assert.match(curl(`${origin}/metrics`, '-H', 'Host: localhost'), /^HTTP\/1.1 401/);

  const user = { name: 'ann', password: 'correct horse' };
  await daemon.api.call(addUser, { ...user, role: 'read-only' });
  const [, cookie] = /^set-cookie: (.*?);.*; Secure/im.exec(
    curl(`${origin}/api/v1/session`, '--json', JSON.stringify(user)),
  );
  assert.match(curl(`${origin}/metrics`, '--cookie', cookie), /^capstan_free_bytes \d+/m);
});
