import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { KiB } from '#capstan/common/units.js';
import { eventually } from '../../rigs/daemon.js';
import { inNamespace } from '../../rigs/namespace.js';
import { simhImage } from '../../rigs/simh.js';
import {
  runTapeClient,
  TAPE_CLIENT_PACKAGES,
  TARGET_PREFIX,
  tapeClientProgram,
  tapeUrl,
} from '../../rigs/tape-client.js';
import {
  alternate,
  checkOutput,
  diskBytes,
  inScratch,
  median,
  peakBytes,
  runProgram,
  settle,
  settleTree,
  timed,
} from '../measure.js';
import { atLeast, atMost, mebibytes, printTable, printTargets, seconds } from '../report.js';
import { capstan, withStore } from '../stores.js';

export const description = "full backups to tape and their restore, beside Debian's tgt, and seeking";
export const packages = [...TAPE_CLIENT_PACKAGES, 'tgt', 'libnfs-utils', 'mount'];

const BLOCK_BYTES = 256 * KiB;
const FILEMARKS = 50_000;
const TGT_PORT = 3260;

/** Backups go one after another on one cartridge, so each is known by its file number. */
function onTape(url) {
  const client = (number, ...steps) =>
    [tapeClientProgram(), url, 'rewind', ...(number > 0 ? ['space', number] : []), ...steps].map(String);
  return {
    store: (file, number) => runProgram(client(number, 'write', BLOCK_BYTES, file)),
    restoring: (number) => client(number, 'read', BLOCK_BYTES, '-'),
  };
}

const capstanTape = {
  name: 'Capstan',
  async open(directory) {
    const store = await capstan.open(directory);
    await store.daemon.run('tape', 'load', 'CP0001L8', '--drive', 0);
    return { ...store, ...onTape(tapeUrl(store.daemon.ports.iscsi)) };
  },
};

/** It needs its own /run for its control socket, so it is left out where there is no namespace. */
const tgt = inNamespace() && {
  name: 'tgt',
  async open(directory) {
    const image = join(directory, 'tape');
    const run = (program, words) => execFileSync(program, words.split(' '), { stdio: ['ignore', 'ignore', 'inherit'] });
    const admin = (words) => run('tgtadm', `--lld iscsi --tid 1 ${words}`);
    if (!existsSync(image))
      run(
        'tgtimg',
        `--op new --device-type tape --barcode TGT001 --size 100000 --type data --thin-provisioning --file ${image}`,
      );
    run('mount', '-t tmpfs tmpfs /run');
    const server = spawn('tgtd', ['--foreground', '--iscsi', `portal=127.0.0.1:${TGT_PORT}`], { stdio: 'ignore' });
    await eventually(() => spawnSync('tgtadm', ['--op', 'show', '--mode', 'system']).status === 0, 'tgt');
    admin(`--op new --mode target --targetname ${TARGET_PREFIX}vtl0`);
    admin(`--op new --mode logicalunit --lun 1 --device-type tape --bstype ssc --backing-store ${image}`);
    admin('--op bind --mode target --initiator-address ALL');
    // Its defaults would cut each block into 8 KiB PDUs, and ask for them in turn.
    const tuning = { MaxRecvDataSegmentLength: BLOCK_BYTES, FirstBurstLength: BLOCK_BYTES, InitialR2T: 'No' };
    for (const [name, value] of Object.entries(tuning))
      admin(`--op update --mode target --name ${name} --value ${value}`);
    return {
      ...onTape(tapeUrl(TGT_PORT)),
      async close() {
        const peak = peakBytes(server.pid);
        server.kill('SIGKILL');
        await once(server, 'exit');
        run('umount', '/run');
        return peak;
      },
    };
  },
};

function measure(files, kind, runIndex) {
  return inScratch(async (directory) => {
    const stored = await withStore(kind, directory, async (tape) => {
      const times = [];
      for (const [number, file] of files.entries()) {
        await settle(file);
        times.push(await timed(() => tape.store(file, number)));
      }
      return { firstSeconds: times[0], laterSeconds: median(times.slice(1)) };
    });
    const spaceBytes = diskBytes(directory);
    const { restoreSeconds } = await withStore(kind, directory, async (tape) => {
      await settleTree(directory);
      const restoreSeconds = await timed(() => runProgram(tape.restoring(files.length - 1)));
      // tgt gives the wrong length for a file's short last block, so its output cannot be compared.
      if (runIndex === 0 && kind === capstanTape) {
        for (const [number, file] of files.entries()) await checkOutput(tape.restoring(number), file);
      }
      return { restoreSeconds };
    });
    return { ...stored, spaceBytes, restoreSeconds };
  });
}

/** What a tar that is on a share adds when it is written to tape too, as a share of its size. */
function shareThenTape(file) {
  return inScratch(async (directory) => {
    await withStore(capstan, directory, (share) => share.store(file, 'full'));
    const beforeBytes = diskBytes(directory);
    await withStore(capstanTape, directory, (tape) => tape.store(file, 0));
    return (diskBytes(directory) - beforeBytes) / statSync(file).size;
  });
}

/** After a restart, so that nothing is cached. */
function seekToLastFile() {
  const blockOf = (number) => `file ${number}`.padEnd(KiB);
  const image = simhImage(Array.from({ length: FILEMARKS }, (_, number) => [blockOf(number), null]).flat());
  return inScratch(async (directory) => {
    await withStore(capstan, directory, async ({ daemon }) => {
      await daemon.run('tape', 'import', '-', 'MANY01L8', { input: image });
      await daemon.run('tape', 'load', 'MANY01L8', '--drive', 0);
    });
    return withStore(capstan, directory, async ({ daemon }) => {
      const url = tapeUrl(daemon.ports.iscsi);
      const seekSeconds = await timed(() => runTapeClient(url, 'rewind', 'space', FILEMARKS - 1));
      const { readBytes } = await daemon.json('status');
      const found = await runTapeClient(url, 'read', KiB, '-');
      if (found.toString() !== blockOf(FILEMARKS - 1)) throw new Error('the seek ended at the wrong file');
      return { seekSeconds, readBytes };
    });
  });
}

export default async function run({ runs, corpus: { files } }) {
  const kinds = [capstanTape, tgt].filter(Boolean);
  const results = await alternate(runs, kinds, (kind, runIndex) => measure(files, kind, runIndex));
  const [ours, ofTgt] = results;
  const addedShare = await shareThenTape(files.at(-1));
  const { seekSeconds, readBytes } = await seekToLastFile();

  console.log(
    `Median of ${runs}, with libiscsi, in 256 KiB blocks, one command at a time, through the closing filemark.`,
  );
  console.log("The restore is of the newest backup, after a restart. All of Capstan's were compared byte for byte.");
  console.log(`Logging in and spacing to the last of ${FILEMARKS} files took ${(seekSeconds * 1000).toFixed(0)} ms.\n`);
  printTable(
    ['', 'Space', 'First full', 'Later full', 'Restore', 'Peak memory'],
    results.map((result, index) => [
      kinds[index].name,
      mebibytes(result.spaceBytes),
      ...[result.firstSeconds, result.laterSeconds, result.restoreSeconds].map(seconds),
      mebibytes(result.peakBytes),
    ]),
  );
  printTargets([
    atLeast("Later full, times tgt's speed", ofTgt?.laterSeconds / ours.laterSeconds, 3),
    atLeast("Restore, times tgt's speed", ofTgt?.restoreSeconds / ours.restoreSeconds, 3),
    atMost('Added by a tar that is on a share', addedShare, 0.03, (share) => `${(share * 100).toFixed(2)}%`),
    atMost('Payload bytes read by that seek', readBytes, 0, String),
  ]);
}
