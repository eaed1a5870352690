import assert from 'node:assert/strict';
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { listCopies } from '#capstan/appliance/api/schema/offsite.js';
import { KiB } from '#capstan/common/units.js';
import { eventually } from '../../rigs/daemon.js';
import { applianceWithCopy } from '../../rigs/drill.js';
import { Site } from '../../rigs/offsite.js';
import { seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';
import { conformance } from './conformance.js';

conformance((t) => new Site(t), {});

test('lag and failure show in the status and the metrics, until a scheduled sync ends them', async (t) => {
  const [url, elsewhere] = [scratchDirectory(), join(scratchDirectory(), 'disk')];
  const { daemon } = await applianceWithCopy(t, { address: [url] });
  const metric = async (name) => {
    const text = await (await fetch(`http://127.0.0.1:${daemon.ports.http}/metrics`)).text();
    return Number(new RegExp(`^capstan_offsite_${name}{copy="vault"} (.*)`, 'm').exec(text)[1]);
  };
  await daemon.run('put', '-', 'backup/night', { input: seededRandom().bytes(100 * KiB) });
  assert.match((await daemon.run('status')).stdout, /Off-site vault +behind: no checkpoint yet; .* to send/);
  assert.ok((await metric('unsent_bytes')) >= 100 * KiB && (await metric('lag_seconds')) > 0);

  renameSync(url, elsewhere);
  assert.equal((await daemon.attempt('offsite', 'sync', 'vault')).code, 1);
  assert.equal(await metric('failing'), 1);
  renameSync(elsewhere, url);
  await daemon.run('offsite', 'set', 'vault', '--schedule', '*/2 * * * * *');
  await eventually(async () => (await daemon.api.call(listCopies, {}))[0].state === 'current', 'a scheduled sync');
  assert.deepEqual(await Promise.all(['lag_seconds', 'unsent_bytes', 'failing'].map(metric)), [0, 0, 0]);
});
