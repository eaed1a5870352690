import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { listAlerts } from '#capstan/appliance/api/schema/alerts.js';
import { listCartridges } from '#capstan/appliance/api/schema/cartridges.js';
import { listFiles } from '#capstan/appliance/api/schema/files.js';
import { getHistory } from '#capstan/appliance/api/schema/history.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { GiB } from '#capstan/common/units.js';
import { fileName, makeCartridges, makeFiles } from '../../rigs/crowd.js';
import { BIN, Daemon } from '../../rigs/daemon.js';
import { inScratch, median, runProgram, settle, timed } from '../measure.js';
import { printTable, seconds } from '../report.js';

export const description = 'how quickly the API answers during a backup, and looking into a stored tar beside GNU tar';
export const packages = ['libnfs-utils'];

const FILES = 100_000;
const CARTRIDGES = 5000;
const PAUSE_MS = 20;

const CALLS = {
  Status: [getStatus, {}],
  Alerts: [listAlerts, {}],
  History: [getHistory, { span: 'month' }],
  '100 files': [listFiles, { path: 'backup', after: fileName(FILES / 2) }],
  '100 cartridges': [listCartridges, {}],
};

/** Each call's times, taken in turn until `work` ends. */
async function timesDuring({ api }, work) {
  const times = Object.fromEntries(Object.keys(CALLS).map((name) => [name, []]));
  let hasEnded = false;
  const ended = work.finally(() => {
    hasEnded = true;
  });
  while (!hasEnded) {
    for (const [name, [operation, params]] of Object.entries(CALLS)) {
      times[name].push(await timed(() => api.call(operation, params)));
      await sleep(PAUSE_MS);
    }
  }
  await ended;
  return times;
}

async function printLatency(daemon, files) {
  const { nfs } = daemon.ports;
  const backUp = async () => {
    for (const [index, file] of files.entries()) {
      await runProgram(['nfs-cp', file, `nfs://127.0.0.1/backup/${index}.tar?nfsport=${nfs}&mountport=${nfs}`]);
    }
  };
  await settle(...files);
  const idle = await timesDuring(daemon, sleep(2000));
  const busy = await timesDuring(daemon, backUp());
  const milliseconds = (value) => `${(value * 1000).toFixed(0)} ms`;
  console.log(`With ${FILES} files in one directory, and ${CARTRIDGES} cartridges. The backups come from nfs-cp.\n`);
  printTable(
    ['Call', 'Idle, median', 'In a backup, median', 'In a backup, slowest'],
    Object.keys(CALLS).map((name) => [
      name,
      ...[median(idle[name]), median(busy[name]), Math.max(...busy[name])].map(milliseconds),
    ]),
  );
}

async function printBrowsing(daemon, file) {
  const members = execFileSync('tar', ['-tf', file], { encoding: 'utf8', maxBuffer: GiB }).split('\n');
  const member = members.findLast((name) => /\.h$/.test(name));
  const ours = (...args) => timed(() => runProgram([process.execPath, BIN, '--data', daemon.data, ...args]));
  const whole = (...args) =>
    timed(() =>
      runProgram([
        'bash',
        '-o',
        'pipefail',
        '-c',
        '"$0" "$1" --data "$2" get backup/0.tar | (shift 2; tar -f - "$@")',
        process.execPath,
        BIN,
        daemon.data,
        ...args,
      ]),
    );
  await daemon.restart();
  printTable(
    [`A tar of ${members.length - 1} members`, 'Capstan', 'capstan get, piped to GNU tar'],
    [
      ['List it, after a restart', seconds(await ours('ls', '-R', 'backup/0.tar')), seconds(await whole('-t'))],
      [
        'Then get one member',
        seconds(await ours('get', `backup/0.tar/${member}`)),
        seconds(await whole('-xO', member)),
      ],
    ],
  );
}

export default function run({ corpus }) {
  return inScratch(async (data) => {
    await makeFiles(data, FILES);
    const daemon = await new Daemon({ data }).start();
    try {
      await makeCartridges(daemon, CARTRIDGES);
      await printLatency(daemon, corpus.files);
      await printBrowsing(daemon, corpus.files[0]);
    } finally {
      await daemon.stop();
    }
  });
}
