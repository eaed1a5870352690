// The daemon against other people's SMTP server, Prometheus parser and Argon2.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { hashPassword } from '#capstan/appliance/access/passwords.js';
import { setExpectation } from '#capstan/appliance/api/schema/expectations.js';
import { putFile } from '#capstan/appliance/api/schema/files.js';
import { loadCertificate } from '#capstan/appliance/http/certificate.js';
import { eventually, startDaemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { http } from '../rigs/http.js';
import { scratchDirectory } from '../rigs/scratch.js';

const skip = needsPackages('python3-aiosmtpd', 'python3-prometheus-client', 'argon2');
const PYTHON = '/usr/bin/python3';
const HOSTILE = 'backup/<b>"x\\\r\nBcc: eve@example.org\r\n\r\n.\r\n\x1b[2J';
const AS_TEXT = 'backup/<b>"x\\\\r\\nBcc: eve@example.org\\r\\n\\r\\n.\\r\\n\\u001b[2J';

// It wants STARTTLS and a login, and prints its port and then each mail as a line of JSON.
const SMTP_SERVER = `
import asyncio, email, email.policy, json, ssl, sys
from aiosmtpd.smtp import SMTP, AuthResult
class Printer:
    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        print(json.dumps(dict(to=envelope.rcpt_tos, headers=dict(mail), text=mail.get_content())), flush=True)
        return '250 OK'
async def main():
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(sys.argv[1])
    check = lambda server, session, envelope, how, data: AuthResult(success=data.password == b'right', handled=False)
    smtp = lambda: SMTP(Printer(), hostname='localhost', tls_context=tls, require_starttls=True, auth_required=True, authenticator=check)
    server = await asyncio.get_running_loop().create_server(smtp, '127.0.0.1', 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()
asyncio.run(main())`;

const PARSE_METRICS = `
import json, sys
from prometheus_client.parser import text_string_to_metric_families as parse
print(json.dumps([dict(name=s.name, type=f.type, labels=s.labels, value=s.value) for f in parse(sys.stdin.read()) for s in f.samples]))`;

test('a hostile name stays text in mail and in metrics', { skip }, async (t) => {
  const [data, smtpHome] = [scratchDirectory(), scratchDirectory()];
  await loadCertificate(smtpHome, { http: {}, listen: '127.0.0.1' });
  const certificate = join(smtpHome, 'tls.pem');
  const smtp = spawn(PYTHON, ['-W', 'ignore', '-c', SMTP_SERVER, certificate], { stdio: ['ignore', 'pipe', 'ignore'] });
  t.after(() => smtp.kill());
  const lines = createInterface(smtp.stdout);
  const [port] = await once(lines, 'line');
  const mails = [];
  lines.on('line', (line) => mails.push(JSON.parse(line)));

  const mail = `host = "127.0.0.1"\nport = ${port}\nuser = "capstan"\nfrom = "capstan@example.org"\nto = "ops@example.org"`;
  const configure = (password) =>
    writeFileSync(
      join(data, 'capstan.toml'),
      `alerts.checkEvery = "1s"\n[alerts.mail]\n${mail}\npassword = "${password}"`,
    );
  configure('wrong');
  const daemon = await startDaemon(t, { data, env: { NODE_EXTRA_CA_CERTS: certificate } });
  const refused = await daemon.attempt('alert', 'test');
  assert.equal(refused.code, 1);
  assert.match(refused.stdout, /mail +failed: .*535/);
  configure('right');
  await daemon.run('settings', 'reload');

  await daemon.api.upload(putFile, { path: HOSTILE }, 'twelve bytes');
  await daemon.api.call(setExpectation, { path: HOSTILE, everyMs: 1000 });
  const { to, headers, text } = await eventually(
    () => mails.find(({ text }) => text.includes('is expected')),
    'the mail',
  );
  assert.deepEqual(to, ['ops@example.org']);
  assert.equal(headers.Bcc, undefined);
  assert.ok(text.includes(`CRITICAL: A backup is expected at ${AS_TEXT} every 1s`), text);

  const input = (await http(daemon, 'GET', '/metrics')).text;
  const samples = JSON.parse(execFileSync(PYTHON, ['-c', PARSE_METRICS], { input }));
  const sample = (name) => samples.find((found) => found.name === `capstan_${name}`);
  assert.ok(samples.every(({ name }) => name.startsWith('capstan_')));
  assert.equal(sample('logical_bytes').value, 12);
  assert.equal(sample('written_bytes_total').type, 'counter');
  assert.deepEqual(sample('backup_due_time_seconds').labels, { path: AS_TEXT });
});

test("a password's hash is the one that Argon2's reference code gives", { skip }, async () => {
  const expected = execFileSync('argon2', ['sixteen byte salt', '-id', '-k', '19456', '-t', '2', '-p', '1', '-e'], {
    input: 'pässword',
  });
  assert.equal(await hashPassword('pässword', Buffer.from('sixteen byte salt')), expected.toString().trim());
});
