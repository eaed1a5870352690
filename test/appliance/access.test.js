import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import express from 'express';
import { Sessions } from '#capstan/appliance/access/sessions.js';
import { Throttle } from '#capstan/appliance/access/throttle.js';
import { answerError } from '#capstan/appliance/api/failure.js';
import { addToken, changeUser, getSetupCode, removeToken } from '#capstan/appliance/api/schema/access.js';
import { listAudit } from '#capstan/appliance/api/schema/audit.js';
import { adoptPool } from '#capstan/appliance/api/schema/devices.js';
import { consoleRouter } from '#capstan/appliance/http/console.js';
import { silentLog } from '#capstan/common/log.js';
import { HOUR_MS, MINUTE_MS } from '#capstan/common/quantities.js';
import { manualClock } from '../rigs/clock.js';
import { startDaemon } from '../rigs/daemon.js';
import { http, sessionOf } from '../rigs/http.js';
import { scratchDirectory } from '../rigs/scratch.js';

const daemon = await startDaemon({ after });
const password = 'correct horse';
const statusOf = async (...args) => (await http(daemon, ...args)).status;
let session;

test('the one-time code makes the first admin, once', async () => {
  const setUp = (setupCode, name) => http(daemon, 'POST', 'setup', { body: { setupCode, name, password } });
  assert.equal((await http(daemon, 'GET', '/healthz')).json.needsSetup, true);
  assert.equal((await setUp('', 'eve')).status, 401);

  const { setupCode } = await daemon.api.call(getSetupCode, {});
  const reply = await setUp(setupCode.toLowerCase().replaceAll('-', ' '), 'ann');
  assert.match(reply.headers.get('set-cookie'), /HttpOnly; SameSite=Strict/);
  session = sessionOf(reply);
  assert.equal((await http(daemon, 'GET', 'session', { session })).json.role, 'admin');
  assert.equal((await setUp(setupCode, 'eve')).status, 401);
  assert.equal((await http(daemon, 'GET', '/healthz')).json.needsSetup, false);
});

test("a change needs the session's CSRF token, and must not come from another site", async () => {
  const body = { name: 'made-in-console', role: 'read-only' };
  assert.equal(await statusOf('POST', 'tokens', { body, headers: { cookie: session.cookie } }), 401);
  assert.equal(await statusOf('POST', 'tokens', { body, session, headers: { origin: 'http://other.example' } }), 403);
  assert.equal(await statusOf('POST', 'tokens', { body, session, headers: { 'sec-fetch-site': 'same-site' } }), 403);
  assert.equal(
    await statusOf('POST', 'tokens', { body, session, headers: { origin: `http://127.0.0.1:${daemon.ports.http}` } }),
    200,
  );
});

test('a new role applies at once, a new password ends other sessions, and signing out ends this one', async () => {
  await daemon.api.call(changeUser, { name: 'ann', role: 'read-only' });
  assert.equal(await statusOf('GET', 'users', { session }), 403);

  const body = { oldPassword: password, password: 'battery staple' };
  const renewed = sessionOf(await http(daemon, 'PUT', 'session/password', { session, body }));
  assert.equal(await statusOf('GET', 'status', { session }), 401);
  assert.equal(await statusOf('GET', 'status', { session: renewed }), 200);
  await http(daemon, 'DELETE', 'session', { session: renewed });
  assert.equal(await statusOf('GET', 'status', { session: renewed }), 401);
});

test('a user added by the CLI signs in, until too many guesses have failed', async () => {
  await daemon.run('user', 'add', 'bob', '--password-stdin', { input: `${password}\r\n` });
  const signIn = (guess) => http(daemon, 'POST', 'session', { body: { name: 'bob', password: guess } });
  assert.equal((await signIn(password)).status, 200);
  const guesses = await Promise.all(['a', 'b', 'c', 'd', 'e', 'f', 'g'].map(signIn));
  assert.deepEqual(guesses.map(({ status }) => status).sort(), [401, 401, 401, 401, 401, 429, 429]);
  const refusal = await signIn(password);
  assert.equal(refusal.status, 429);
  assert.ok(Number(refusal.headers.get('retry-after')) > 60);
});

test('a token works until it is revoked or expires', async () => {
  const make = async (name, expiresAtMs) =>
    (await daemon.api.call(addToken, { name, role: 'admin', expiresAtMs })).secret;
  const [token, expired] = [await make('script'), await make('old', Date.now() - 1)];
  assert.equal(await statusOf('GET', 'users', { token }), 200);
  assert.equal(await statusOf('GET', 'users', { token: expired }), 401);
  await daemon.api.call(removeToken, { name: 'script' });
  assert.equal(await statusOf('GET', 'users', { token }), 401);
});

test('the audit log survives a kill, pages, and neither it nor any file holds a secret', async () => {
  const key = 'c0ffee'.repeat(11).slice(0, 64);
  await assert.rejects(daemon.api.call(adoptPool, { paths: ['/dev/absent'], key }));
  await daemon.kill();
  await daemon.start();
  const entries = [];
  for await (const entry of daemon.api.all(listAudit, { limit: 3 })) entries.push(entry);
  const count = (actor, action, outcome) =>
    entries.filter((e) => e.actor === actor && action.test(e.action) && e.outcome === outcome).length;
  assert.equal(count('anonymous', /Sign in/, 'denied'), 5);
  assert.equal(count('anonymous', /Sign in/, 'busy'), 0);
  assert.equal(count('ann', /Make an API token/, 'ok'), 1);
  assert.equal(count('local', /Revoke/, 'ok'), 1);
  assert.ok(entries.some(({ details }) => details.includes('"key":"(hidden)"')));
  const everything = JSON.stringify(entries) + daemon.output + readFileSync(join(daemon.data, 'accounts.json'));
  assert.doesNotMatch(everything, /correct horse|battery staple|c0ffeec0ffee|capstan_[\w-]{43}/);
});

test('one address cannot try many names, nor lock a user out elsewhere, and limits lapse', async () => {
  const clock = manualClock();
  const throttle = new Throttle(clock);
  for (let index = 0; index < 20; index++) throttle.attempt('192.0.2.1', `user${index % 4}`);
  assert.throws(() => throttle.attempt('192.0.2.1', 'fresh'), /Try again in 15m/);
  for (let index = 0; index < 200; index++) throttle.attempt('192.0.2.2', 'user0')();
  await clock.advance(15 * MINUTE_MS);
  throttle.attempt('192.0.2.1', 'user0');
});

test('a session ends after twelve hours', async () => {
  const [clock, user] = [manualClock(), { name: 'ann', passwordHash: 'hash' }];
  const sessions = new Sessions({ user: () => user }, clock);
  const { secret } = sessions.open(user);
  await clock.advance(12 * HOUR_MS - 1);
  assert.equal(sessions.find(secret).user, user);
  await clock.advance(1);
  assert.equal(sessions.find(secret), undefined);
});

test('of the console, strangers get only the sign-in page, under a strict policy', async (t) => {
  const root = scratchDirectory();
  mkdirSync(join(root, 'sign-in'));
  for (const name of ['index.html', 'app.js', 'sign-in/index.html', 'sign-in/form.js'])
    writeFileSync(join(root, name), name);
  const gate = { identify: (request) => request.get('authorization') };
  const server = express().use(consoleRouter(gate, root), answerError(silentLog)).listen(0, '127.0.0.1');
  t.after(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const get = (path, token) => http({ ports: { http: server.address().port } }, 'GET', path, { token });

  assert.equal((await get('/')).text, 'sign-in/index.html');
  assert.equal((await get('/sign-in/form.js')).text, 'sign-in/form.js');
  for (const path of ['/app.js', '/index.html', '/sign-in/..%2fapp.js'])
    assert.equal((await get(path)).status, 401, path);
  assert.equal((await get('/', 'signed-in')).text, 'index.html');
  const policy = (await http(daemon, 'GET', '/')).headers.get('content-security-policy');
  assert.match(policy, /default-src 'none';script-src 'self';/);
  assert.doesNotMatch(policy, /unsafe/);
});
