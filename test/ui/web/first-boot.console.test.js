import assert from 'node:assert/strict';
import { test } from 'node:test';
import { getSetupCode } from '#capstan/appliance/api/schema/access.js';
import { putFile } from '#capstan/appliance/api/schema/files.js';
import { BROWSER_PACKAGES, launchBrowser, PASSWORD, Tab } from '../../rigs/browser.js';
import { needsPackages } from '../../rigs/debian.js';
import { fakeDevices, startFirstBoot } from '../../rigs/first-boot.js';

const skip = needsPackages(...BROWSER_PACKAGES);

async function setUp(t, browser, devices) {
  const daemon = await startFirstBoot(t, devices);
  const tab = await Tab.open(browser, daemon.url);
  const { setupCode } = await daemon.api.call(getSetupCode, {});
  await tab.submit('Make the admin', { 'Set-up code': setupCode, 'New password': PASSWORD, 'Repeat it': PASSWORD });
  await tab.sees('Choose the disks');
  return { daemon, tab };
}

test('first boot erases a disk only with consent, and its key lets a second appliance adopt the pool', {
  skip,
}, async (t) => {
  const browser = await launchBrowser();
  t.after(() => browser.close());
  const devices = fakeDevices('unavailable', 'blank', 'occupied', 'occupied');
  const states = () => devices.map(({ state }) => state);
  const FORMAT = 'Format, and make the pool';

  const { daemon, tab } = await setUp(t, browser, devices);
  assert.ok(await tab.page.getByLabel('/dev/sda').isDisabled());
  await tab.submit(FORMAT, {
    '/dev/sdb': true,
    '/dev/sdc': true,
    'Encrypt the pool': true,
    'I have kept the key': true,
  });
  const consent = tab.page.getByLabel('Erase /dev/sdc for good');
  assert.ok(await consent.evaluate((box) => box === box.ownerDocument.activeElement && !box.checked));

  // Consent lapses when the disk turns out to hold something else.
  await consent.check();
  Object.assign(devices[2], { contents: 'an ext4 file system', fingerprint: 'another' });
  await tab.sees('It holds an ext4 file system');
  assert.ok(!(await consent.isChecked()));
  assert.deepEqual(states(), ['unavailable', 'blank', 'occupied', 'occupied']);

  const key = String((await tab.download('Save as a key file')).bytes).trim();
  await tab.submit(FORMAT, { 'Erase /dev/sdc': true });
  await tab.sees('The pool is ready');
  assert.deepEqual(states(), ['unavailable', 'capstan', 'capstan', 'occupied']);
  await tab.close();
  await daemon.serving();
  await daemon.api.upload(putFile, { path: 'backup/kept' }, [Buffer.from('the only copy')]);
  await daemon.stop();

  const second = await setUp(t, browser, devices);
  await second.tab.submit('Adopt the pool', { Key: key });
  await second.tab.sees('13 B of backups');
  await second.tab.close();
  await second.daemon.serving();
});
