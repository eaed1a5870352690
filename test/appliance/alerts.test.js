import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Alerts } from '#capstan/appliance/alerts/alerts.js';
import { fillingProblems } from '#capstan/appliance/features/usage.js';
import { silentLog } from '#capstan/common/log.js';
import { DAY_MS } from '#capstan/common/quantities.js';
import { manualClock } from '../rigs/clock.js';
import { engineFor } from '../rigs/engine.js';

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
