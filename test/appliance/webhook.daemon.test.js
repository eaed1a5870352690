import assert from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { listAlerts } from '#capstan/appliance/api/schema/alerts.js';
import { setExpectation } from '#capstan/appliance/api/schema/expectations.js';
import { putFile } from '#capstan/appliance/api/schema/files.js';
import { reloadSettings } from '#capstan/appliance/api/schema/settings.js';
import { HOUR_MS } from '#capstan/common/quantities.js';
import { eventually, startDaemon } from '../rigs/daemon.js';
import { scratchDirectory } from '../rigs/scratch.js';

/** An lsblk and a smartctl that report one failing drive. */
function failingDriveTools() {
  const directory = scratchDirectory();
  const answers = {
    lsblk: [0, { blockdevices: [{ path: '/dev/sdzz', type: 'disk', size: 1e12, model: 'Worn 1TB' }] }],
    smartctl: [8, { smart_status: { passed: false }, temperature: { current: 61 } }],
  };
  for (const [name, [status, output]] of Object.entries(answers)) {
    writeFileSync(join(directory, name), `#!/bin/sh\necho '${JSON.stringify(output)}'\nexit ${status}\n`);
    chmodSync(join(directory, name), 0o755);
  }
  return { PATH: `${directory}:${process.env.PATH}` };
}

test('a webhook hears of a failing drive, a filling pool and a missed backup, though it fails at first', async (t) => {
  const received = [];
  let refusals = 0;
  const server = createServer(async (request, response) => {
    const body = await json(request);
    if (refusals++ > 0)
      received.push(
        ...body.alerts.map((alert) => ({ ...alert, text: body.text, login: request.headers.authorization })),
      );
    response.writeHead(refusals > 1 ? 204 : 503).end();
  }).listen(0, '127.0.0.1');
  t.after(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const heard = (key, resolved = false) =>
    eventually(() => received.find((alert) => alert.key === key && 'resolvedAtMs' in alert === resolved), key);

  const data = scratchDirectory();
  const webhook = `http://ann:s3cret@127.0.0.1:${server.address().port}/hook`;
  const configure = (minFree) =>
    writeFileSync(
      join(data, 'capstan.toml'),
      `[alerts]\nwebhook = "${webhook}"\ncheckEvery = "1s"\nminFree = "${minFree}"`,
    );
  configure('5 PiB');
  const daemon = await startDaemon(t, { data, env: failingDriveTools() });
  const path = 'backup/<!channel>';
  await daemon.api.call(setExpectation, { path: 'backup', everyMs: HOUR_MS });
  await assert.rejects(daemon.api.call(setExpectation, { path: 'bakup/db', everyMs: HOUR_MS }), { code: 'not-found' });
  await daemon.api.call(setExpectation, { path, everyMs: 1000, minBytes: 2 });
  await daemon.api.upload(putFile, { path: `${path}/too-small` }, 'x');

  assert.equal((await heard('pool-filling')).login, `Basic ${btoa('ann:s3cret')}`);
  assert.match((await heard('drive-failing//dev/sdzz')).message, /Worn 1TB/);
  assert.match((await heard(`overdue/${path}`)).text, /backup\/&lt;!channel&gt; every 1s, and none has come/);

  configure('0');
  assert.deepEqual(await daemon.api.call(reloadSettings, {}), { awaitingRestart: [] });
  await daemon.api.upload(putFile, { path: `${path}/dump` }, 'xx');
  await daemon.api.call(setExpectation, { path, everyMs: HOUR_MS, minBytes: 2 });
  await heard('pool-filling', true);
  await heard(`overdue/${path}`, true);
  const keys = (await daemon.api.call(listAlerts, {})).map(({ key }) => key);
  assert.ok(!keys.includes('overdue/backup'));

  const bundle = (await daemon.run('support-bundle', '-')).stdout;
  assert.match(bundle, /Worn 1TB/);
  assert.doesNotMatch(bundle, /s3cret|\/hook/);
  const doctor = await daemon.attempt('doctor');
  assert.equal(doctor.code, 1);
  assert.match(doctor.stdout, /health +failed +The drive \/dev\/sdzz/);
});
