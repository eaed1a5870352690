import assert from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { Alerts } from '#capstan/appliance/alerts/alerts.js';
import { listAlerts } from '#capstan/appliance/api/schema/alerts.js';
import { setExpectation } from '#capstan/appliance/api/schema/expectations.js';
import { putFile } from '#capstan/appliance/api/schema/files.js';
import { reloadSettings } from '#capstan/appliance/api/schema/settings.js';
import { fillingProblems } from '#capstan/appliance/features/space.js';
import { silentLog } from '#capstan/common/log.js';
import { DAY_MS, HOUR_MS } from '#capstan/common/quantities.js';
import { manualClock } from '../rigs/clock.js';
import { eventually, startDaemon } from '../rigs/daemon.js';
import { engineFor } from '../rigs/engine.js';
import { scratchDirectory } from '../rigs/scratch.js';

test('each channel hears once of a new, worse, lasting or resolved problem, across failures and restarts', async (t) => {
  const [{ catalog }, clock] = [await engineFor(t), manualClock()];
  let [heard, isMailDown] = [[], false];
  const channel = (name) => ({
    name,
    async send(alerts) {
      if (name === 'mail' && isMailDown) throw new Error('down');
      heard.push(...alerts.map(({ severity, resolvedAtMs }) => `${name} ${resolvedAtMs ? 'resolved' : severity}`));
    },
  });
  const open = () =>
    Alerts.open({
      catalog,
      clock,
      log: silentLog,
      channels: () => ['hook', 'mail'].map(channel),
      remindEveryMs: () => DAY_MS,
    });
  let alerts = await open();
  const round = async (severity) => {
    heard = [];
    await alerts.update(async () => (severity ? [{ key: 'disk', severity, message: 'A disk is failing.' }] : []));
    await alerts.deliver();
    return heard;
  };

  isMailDown = true;
  assert.deepEqual(await round('warning'), ['hook warning']);
  assert.equal(alerts.channelErrors.get('mail'), 'down');
  [alerts, isMailDown] = [await open(), false];
  assert.deepEqual(await round('warning'), ['mail warning']);
  assert.deepEqual(await round('warning'), []);
  await clock.advance(DAY_MS);
  assert.deepEqual(await round('warning'), ['hook warning', 'mail warning']);
  await alerts.acknowledge(1, 'ann');
  await clock.advance(DAY_MS);
  assert.deepEqual(await round('warning'), []);
  assert.deepEqual(await round('critical'), ['hook critical', 'mail critical']);
  assert.deepEqual(await round(), ['hook resolved', 'mail resolved']);
  assert.deepEqual(await round(), []);
  assert.equal(alerts.list().length, 1);
});

test('a filling pool is a warning, and then critical', () => {
  const limits = { warningPercent: 80, criticalPercent: 95, minFree: 3 };
  const severity = (compressedBytes, freeBytes) => fillingProblems({ compressedBytes, freeBytes }, limits)[0]?.severity;
  assert.deepEqual(
    [severity(79, 21), severity(80, 20), severity(95, 5), severity(0, 2)],
    [undefined, 'warning', 'critical', 'warning'],
  );
});

/** An lsblk and a smartctl that report one failing drive. */
function failingDriveTools() {
  const directory = scratchDirectory();
  const outputs = {
    lsblk: { blockdevices: [{ name: 'sdzz', type: 'disk', size: 1e12, model: 'Worn 1TB' }] },
    smartctl: { smartctl: { argv: ['/dev/sdzz'] }, smart_status: { passed: false }, temperature: { current: 61 } },
  };
  for (const [name, output] of Object.entries(outputs)) {
    writeFileSync(join(directory, name), `#!/bin/sh\necho '${JSON.stringify(output)}'\n`);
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
  await daemon.api.upload(putFile, { path: `${path}/too-small` }, 'x');
  await daemon.api.call(setExpectation, { path, everyMs: 1000, minBytes: 2 });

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
