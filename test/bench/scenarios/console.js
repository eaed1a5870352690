import { SECOND_MS } from '#capstan/common/quantities.js';
import { BROWSER_PACKAGES, launchBrowser, Tab } from '../../rigs/browser.js';
import { fileName, makeCartridges, makeFiles, startEndlessBackup } from '../../rigs/crowd.js';
import { Daemon } from '../../rigs/daemon.js';
import { inScratch, median, timed } from '../measure.js';
import { atMost, printTable, printTargets, ratio } from '../report.js';

export const description = "the console's pages with 100,000 files and 5,000 cartridges, idle and during a backup";
export const packages = BROWSER_PACKAGES;
export const usesCorpus = false;

/** Each page, and the text that shows it to be drawn. */
const PAGES = {
  overview: 'Last backup',
  'files/backup': fileName(98),
  tapes: 'CP0120L8',
  'tapes/cartridges': 'vtl0, slot 100',
};

const milliseconds = (seconds) => `${(seconds * SECOND_MS).toFixed(0)} ms`;

/** The median seconds from a change of address until the text is there, by page. */
async function timePages(tab, runs) {
  const times = Object.keys(PAGES).map(() => []);
  for (let run = 0; run < runs; run++) {
    for (const [index, [place, text]] of Object.entries(PAGES).entries()) {
      const isDrawn = (wanted) => globalThis.document.body.textContent.includes(wanted);
      times[index].push(await timed(() => tab.visit(place).then(() => tab.page.waitForFunction(isDrawn, text))));
    }
  }
  return times.map(median);
}

async function measure(daemon, browser, runs) {
  await makeCartridges(daemon, 5000);
  const tab = await Tab.signedIn(browser, daemon);
  await timePages(tab, 1);
  const idle = await timePages(tab, runs);
  const stopBackup = startEndlessBackup(daemon, 'backup/endless');
  await tab.visit('overview');
  await tab.sees('Receiving');
  await tab.visit('jobs');
  return { idle, busy: await timePages(tab, runs).finally(stopBackup) };
}

export default function run({ runs }) {
  return inScratch(async (data) => {
    await makeFiles(data, 100_000);
    const daemon = await new Daemon({ data }).start();
    const browser = await launchBrowser();
    const { idle, busy } = await measure(daemon, browser, runs).finally(() =>
      Promise.all([browser.close(), daemon.stop()]),
    );
    const row = (place, index) => [
      place,
      milliseconds(idle[index]),
      milliseconds(busy[index]),
      ratio(busy[index] / idle[index]),
    ];
    printTable(['Page', 'Idle', 'During a backup', 'Ratio'], Object.keys(PAGES).map(row));
    printTargets([atMost('The slowest page during a backup', Math.max(...busy), 1, milliseconds)]);
  });
}
