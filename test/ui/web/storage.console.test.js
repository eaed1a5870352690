import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { test } from 'node:test';
import { listDisks } from '#capstan/appliance/api/schema/disks.js';
import { putFile } from '#capstan/appliance/api/schema/files.js';
import { initStorage } from '#capstan/appliance/storage.js';
import { silentLog } from '#capstan/common/log.js';
import { MiB } from '#capstan/common/units.js';
import { BROWSER_PACKAGES, launchBrowser, PASSWORD, Tab } from '../../rigs/browser.js';
import { Daemon } from '../../rigs/daemon.js';
import { needsPackages } from '../../rigs/debian.js';
import { seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';
import { scratchFile } from '../../rigs/share-clients.js';

const skip = needsPackages(...BROWSER_PACKAGES);

test("a lost disk is replaced, a disk and a user are added, and a new copy's saved key recovers it", {
  skip,
}, async (t) => {
  const daemon = new Daemon();
  t.after(() => daemon.stop());
  const [lost, kept, fresh, added, vault] = Array.from({ length: 5 }, scratchDirectory);
  await (await initStorage(daemon.data, { disks: [lost, kept], parity: 1 }, silentLog)).close();
  rmSync(lost, { recursive: true });
  await daemon.start();
  const browser = await launchBrowser();
  t.after(() => browser.close());
  await daemon.api.upload(putFile, { path: 'backup/kept' }, [seededRandom().text(MiB)]);

  const tab = await Tab.signedIn(browser, daemon);
  await tab.sees('Backups need attention');
  await tab.page.getByRole('link', { name: /No margin left/ }).click();
  await tab.complete(`Replace ${lost}`, 'Replace', { 'A directory on the new disk': fresh });
  await tab.sees('The rebuild is done, and the pool survives the loss of 1 disk');
  assert.deepEqual((await daemon.api.call(listDisks, {})).map(({ path }) => path).sort(), [kept, fresh].sort());
  await tab.complete('Add a disk', 'Add', { 'A directory on the new disk': added });
  await tab.page.getByRole('row', { name: added }).waitFor();
  await tab.button('Scrub now').click();
  await tab.sees('and nothing is lost');

  await tab.link('Space').click();
  await tab.button('Measure now').click();
  await tab.page.getByRole('row', { name: /Share backup.*1\.00 MiB/ }).waitFor();

  await tab.link('Off-site').click();
  await tab.button('New copy').click();
  const keyFile = scratchFile((await tab.download('Save as a key file')).bytes);
  await tab.submit('Create', { Name: 'vault', 'Kept in': ['directory'], Address: vault, 'I have kept the key': true });
  await tab.button('Sync now').click();
  await tab.sees('Synced vault');
  await tab.visit('access');
  await tab.complete('Add a user', 'Add', { Name: 'ann', 'New password': PASSWORD, 'Repeat it': PASSWORD });
  await tab.page.getByRole('row', { name: /ann.*read-only/ }).waitFor();
  await tab.visit('access/audit');
  await tab.sees('"key":"(hidden)"');
  await tab.link('Overview').click();
  await tab.sees('Up to date');
  await tab.close();

  await new Daemon().run('recover', '--from', vault, '--key-file', keyFile);
});
