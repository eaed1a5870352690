import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { BROWSER_PACKAGES, launchBrowser, Tab } from '../../rigs/browser.js';
import { fileName, makeCartridges, makeFiles, startEndlessBackup } from '../../rigs/crowd.js';
import { startDaemon } from '../../rigs/daemon.js';
import { needsPackages } from '../../rigs/debian.js';
import { scratchDirectory } from '../../rigs/scratch.js';

// Making 100,000 files takes a minute, so that is left to the benchmark.
const [FILES, CARTRIDGES] = [1000, 5000];
const skip = needsPackages(...BROWSER_PACKAGES);

test('1,000 files and 5,000 cartridges are paged, and can be worked with during a backup', { skip }, async (t) => {
  const data = scratchDirectory();
  await makeFiles(data, FILES);
  const daemon = await startDaemon(t, { data });
  await makeCartridges(daemon, CARTRIDGES);
  const browser = await launchBrowser();
  t.after(() => browser.close());
  const tab = await Tab.signedIn(browser, daemon);
  const replySizes = [];
  tab.page.on('response', (response) => replySizes.push(Number(response.headers()['content-length'] ?? 0)));
  const assertShown = async (selector, count) => assert.equal(await tab.page.locator(selector).count(), count);

  const stopBackup = startEndlessBackup(daemon, 'backup/endless');
  try {
    await tab.sees('Receiving');

    await tab.visit('files/backup');
    await tab.sees(fileName(99));
    await tab.button('Next').click();
    await tab.sees(fileName(199));
    await assertShown('tbody tr', 100);
    await tab.page.getByLabel('Jump to a name').fill(fileName(FILES - 10));
    await tab.sees(fileName(FILES - 1));
    await assertShown('tbody tr', 10);

    await tab.visit('tapes');
    await tab.sees('CP0120L8');
    await assertShown('.slots .cell', 120);
    await tab.page.getByLabel('Slots shown').selectOption('4921–5000');
    await tab.button('slot 5000: CP5000L8, blank').press('Space');
    await tab.button('drive 1: empty').click();
    await tab.button('drive 1: CP5000L8, blank').waitFor();

    await tab.visit('tapes/cartridges');
    await tab.button('CP0100L8').waitFor();
    await assertShown('tbody tr', 100);
    await tab.page.getByLabel('Find a barcode').fill('cp4999');
    await tab.button('CP4999L8').waitFor();
    await assertShown('tbody tr', 1);
  } finally {
    await stopBackup();
  }
  const largest = Math.max(...replySizes);
  assert.ok(largest > KiB && largest < 64 * KiB, `the largest reply had ${largest} bytes`);
  await tab.close();
});
