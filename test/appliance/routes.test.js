// What holds for every route. The list comes from the daemon, so a new route is covered as soon as it exists.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { after, test } from 'node:test';
import { Validator } from '@seriousme/openapi-schema-validator';
import { addToken } from '#capstan/appliance/api/schema/access.js';
import { getOpenApi } from '#capstan/appliance/api/schema/openapi.js';
import { startDaemon } from '../rigs/daemon.js';
import { http } from '../rigs/http.js';

const daemon = await startDaemon({ after });
const description = await daemon.api.call(getOpenApi, {});
const routes = Object.entries(description.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, details]) => ({
    name: `${method.toUpperCase()} ${path}`,
    details,
    send: (options) => http(daemon, method.toUpperCase(), path.slice(1).replace(/\{\w+\}/g, '1'), options),
  })),
);
const tokenFor = async (role) => (await daemon.api.call(addToken, { name: role, role })).secret;
const [admin, readOnly] = [await tokenFor('admin'), await tokenFor('read-only')];

const SIGN_IN = ['POST /session', 'POST /setup'];
const OWN_ACCOUNT = ['DELETE /session', 'PUT /session/password'];

const declared = [];
for (const file of readdirSync('dist/appliance/api/schema').filter((name) => name.endsWith('.js'))) {
  const exported = Object.values(await import(`#capstan/appliance/api/schema/${file}`));
  declared.push(...exported.filter((value) => value?.permission));
}

test('the description is valid OpenAPI, and holds each declared operation once', async () => {
  assert.deepEqual(await new Validator().validate(description), { valid: true });
  const names = declared.map(({ method, path }) => `${method} ${path.replace(/:(\w+)/g, '{$1}')}`);
  assert.deepEqual(routes.map(({ name }) => name).sort(), names.sort());
  assert.equal(new Set(routes.map(({ details }) => details.operationId)).size, routes.length);
});

test('every route refuses the anonymous, a made-up token and a made-up session', async () => {
  for (const { name, send } of routes.filter(({ name }) => !SIGN_IN.includes(name))) {
    for (const options of [
      {},
      { token: 'capstan_guess' },
      { session: { cookie: 'capstan-session=guess', csrfToken: '' } },
    ]) {
      assert.equal((await send(options)).status, 401, name);
    }
  }
  assert.equal((await http(daemon, 'GET', 'no-such-route')).status, 401);
  assert.equal((await http(daemon, 'GET', 'no-such-route', { token: admin })).status, 404);
});

test('every route that changes anything, or gives out stored data, refuses the read-only role', async () => {
  for (const { name, details, send } of routes.filter(({ name }) => ![...SIGN_IN, ...OWN_ACCOUNT].includes(name))) {
    const givesData = details.responses[200]?.content['application/octet-stream'];
    if (!name.startsWith('GET') || givesData) assert.equal((await send({ token: readOnly })).status, 403, name);
  }
  assert.equal((await http(daemon, 'GET', 'status', { token: readOnly })).status, 200);
});

test('every report that takes no parameters answers as it is declared to', async () => {
  const reports = declared.filter(
    ({ method, kind, params }) => method === 'GET' && kind === 'call' && params.safeParse({}).success,
  );
  assert.ok(reports.length > 10);
  // Only the appliance image has devices, or a first boot.
  const refusals = [];
  for (const operation of reports) {
    await daemon.api
      .call(operation, {})
      .then(operation.result.parse, ({ code }) => refusals.push([operation.path, code]));
  }
  assert.deepEqual(
    refusals.filter(([path]) => !/^\/(devices|first-boot)/.test(path)),
    [],
  );
});

test('a malformed request is told why, and ends nothing but itself', async () => {
  const post = (body) => http(daemon, 'POST', 'tokens', { token: admin, body });
  assert.match((await post({ name: 'x', role: 'root' })).json.message, /invalid role/);
  assert.match((await post({ name: 'x', role: 'admin', expires: 1 })).json.message, /no parameter "expires"/);
  assert.equal((await post('{"password": hunter2')).text.includes('hunter2'), false);
  assert.equal((await post({ name: 'x'.repeat(2 ** 20) })).status, 413);
  assert.equal((await http(daemon, 'GET', 'jobs/%ff', { token: admin })).status, 400);
  assert.equal((await http(daemon, 'GET', 'files?limit=1001', { token: admin })).status, 400);

  await once(connect(daemon.ports.http, '127.0.0.1').end(Buffer.alloc(4096, 0xff)).resume(), 'close');
  assert.equal((await http(daemon, 'GET', '/healthz')).json.ok, true);
});

test('metrics are open only to what is truly local', async () => {
  const statusWith = async (headers) => {
    const [reply] = await once(
      request({ host: '127.0.0.1', port: daemon.ports.http, path: '/metrics', headers }).end(),
      'response',
    );
    return reply.resume().statusCode;
  };
  assert.equal(await statusWith({}), 200);
  assert.equal(await statusWith({ 'x-forwarded-for': '192.0.2.1' }), 401);
  assert.equal(await statusWith({ host: 'rebound.example' }), 401);
  assert.equal(await statusWith({ host: 'backup.example', authorization: `Bearer ${readOnly}` }), 200);
});
