// Photographs every page, empty and then after real backups, in light, in dark and on a phone:
//   node test/ui/web/screenshots.js OUTPUT_DIRECTORY [EMPTY_DISK_DIRECTORY...]
// docs/console.png is its full-overview-light.png, on four disks, through pngquant.
import { join } from 'node:path';
import { setExpectation } from '#capstan/appliance/api/schema/expectations.js';
import { DAY_MS } from '#capstan/common/quantities.js';
import { fetchCorpus } from '../../bench/corpora.js';
import { launchBrowser, Tab } from '../../rigs/browser.js';
import { Daemon } from '../../rigs/daemon.js';
import { scratchDirectory } from '../../rigs/scratch.js';
import { nfsUrl, run } from '../../rigs/share-clients.js';
import { runTapeClient, tapeUrl } from '../../rigs/tape-client.js';

const SETTLE_MS = 1000;
const LOOKS = {
  light: { colorScheme: 'light', width: 1280, height: 820 },
  dark: { colorScheme: 'dark', width: 1280, height: 820 },
  phone: { colorScheme: 'light', width: 390, height: 800 },
};
const PLACES = [
  ...['overview', 'alerts', 'tapes', 'tapes/cartridges', 'shares', 'shares/backup', 'files/backup', 'space', 'disks'],
  ...['offsite', 'jobs', 'clients', 'access', 'access/audit', 'system', 'system/settings', 'system/log'],
];

async function photograph({ page, url }, directory, stage, looks) {
  for (const place of PLACES) {
    await page.goto(`${url}#/${place}`);
    await page.waitForTimeout(SETTLE_MS);
    await page.waitForFunction(() => !globalThis.document.querySelector('.loading'));
    for (const look of looks) {
      const { colorScheme, ...size } = LOOKS[look];
      await Promise.all([page.emulateMedia({ colorScheme }), page.setViewportSize(size)]);
      await page.screenshot({
        path: join(directory, `${stage}-${place.replace('/', '-')}-${look}.png`),
        fullPage: true,
      });
    }
  }
}

async function backUp(daemon) {
  await daemon.run('tape', 'load', 'CP0001L8', '--drive', 0);
  for (const [index, file] of fetchCorpus('headers-9').files.entries()) {
    if (index % 3 === 1) await runTapeClient(tapeUrl(daemon.ports.iscsi), 'write', 262_144, file);
    else await run('nfs-cp', file, nfsUrl(daemon, `backup/headers-${index + 1}.tar`));
  }
  for (const path of ['backup', 'tape:vtl0']) await daemon.api.call(setExpectation, { path, everyMs: DAY_MS });
  await daemon.run('snapshot', 'create', 'backup');
  await daemon.run('offsite', 'add', 'vault', scratchDirectory(), '--key-file', join(scratchDirectory(), 'key'));
  await daemon.run('offsite', 'sync', 'vault');
  await daemon.run('scrub');
}

const [directory, ...disks] = process.argv.slice(2);
const daemon = new Daemon();
if (disks.length > 0) await daemon.run('init', ...disks.flatMap((disk) => ['--disk', disk]));
await daemon.start();
const browser = await launchBrowser();
try {
  const tab = await Tab.signedIn(browser, daemon);
  await tab.button('hour').click();
  await photograph(tab, directory, 'empty', ['light']);
  await backUp(daemon);
  await photograph(tab, directory, 'full', Object.keys(LOOKS));
  await tab.close();
} finally {
  await Promise.all([browser.close(), daemon.stop()]);
}
