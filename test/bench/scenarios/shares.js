import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { GiB, MiB } from '#capstan/common/units.js';
import { eventually } from '../../rigs/daemon.js';
import { FILE, TestFileSystem } from '../../rigs/file-system.js';
import { serveTestNfs } from '../../rigs/rpc.js';
import { addTestSmbUser, attempt, nfsUrl, openNfsFile, run, smbclient } from '../../rigs/share-clients.js';
import { alternate, checkOutput, diskBytes, inScratch, runProgram, settle, timed } from '../measure.js';
import { atLeast, atMost, mebibytes, printTable, printTargets, seconds } from '../report.js';
import { capstan, withStore } from '../stores.js';

export const description =
  '32 writers, a tar written backwards, a directory of 100,000 files, and SMB beside plain Samba';
export const packages = ['libnfs-utils', 'libnfs-dev', 'gcc', 'libc6-dev', 'samba', 'smbclient'];

const WRITER_COUNT = 32;
const DIRECTORY_SIZES = [25_000, 100_000];
const PLAIN_SAMBA = { ports: { smb: 4450 } };

/** Each writer sends its own thirty-second of two tars, so that there is new data for all of them at once. */
function manyWriters(files) {
  return inScratch(async (directory) => {
    const split = 'cat "$2" "$3" > "$0/all"; split -d --number=$1 "$0/all" "$0/piece"; rm "$0/all"';
    await runProgram(['sh', '-ec', split, directory, `${WRITER_COUNT}`, ...files.slice(0, 2)]);
    const names = Array.from({ length: WRITER_COUNT }, (_, index) => `piece${String(index).padStart(2, '0')}`);
    return withStore(capstan, join(directory, 'data'), async (store) => {
      await Promise.all(names.map((name) => store.store(join(directory, name), name)));
      for (const name of names) await checkOutput(store.restoring(name)[0], join(directory, name));
    });
  });
}

async function writeBackwards({ daemon }, file) {
  const [source, target, piece] = [openSync(file), openNfsFile(nfsUrl(daemon, 'backup/tar')), Buffer.alloc(MiB)];
  for (let offset = Math.floor((statSync(file).size - 1) / MiB) * MiB; offset >= 0; offset -= MiB) {
    await target.write(offset, piece.subarray(0, readSync(source, piece, 0, MiB, offset)));
  }
  closeSync(source);
  await target.close();
}

function spaceAfter(file, write) {
  return inScratch(async (directory) => {
    const { peakBytes } = await withStore(capstan, directory, write);
    const storedBytes = diskBytes(directory);
    await withStore(capstan, directory, (store) => checkOutput(store.restoring('tar')[0], file));
    return { peakBytes, storedBytes };
  });
}

/** The files are made inside this process, many to a commit, and listed by nfs-ls. */
async function listingSeconds(runs) {
  const rig = await new TestFileSystem().open({});
  const { port } = await serveTestNfs(rig);
  const directory = await rig.fs.paths.stat('backup');
  const times = [];
  let count = 0;
  for (const size of DIRECTORY_SIZES) {
    const createMore = async () => {
      while (count < size) await rig.fs.names.create({ directory, name: `file-${count++}` }, FILE);
    };
    await Promise.all(Array.from({ length: 200 }, createMore));
    const list = async () => {
      const lines = String(await run('nfs-ls', nfsUrl({ ports: { nfs: port } }, 'backup')))
        .trim()
        .split('\n');
      if (lines.length !== size) throw new Error(`nfs-ls found ${lines.length} of ${size} files`);
    };
    const [{ time }] = await alternate(runs, [list], async () => ({ time: await timed(list) }));
    times.push(time);
  }
  await rig.close();
  return times;
}

async function laterFullToCapstan([first, later], directory) {
  return withStore(capstan, directory, async ({ daemon, restoring }) => {
    await addTestSmbUser(daemon);
    const server = await daemon.json('status');
    await run(...smbclient(server, `put "${first}" first`));
    await settle(later);
    const time = await timed(() => run(...smbclient(server, `put "${later}" later`)));
    await checkOutput(restoring('later')[0], later);
    return { time };
  });
}

async function laterFullToPlainSamba([first, later], directory) {
  const share = join(directory, 'share');
  mkdirSync(share);
  const state = ['private dir', 'lock directory', 'state directory', 'cache directory', 'pid directory', 'ncalrpc dir'];
  const configuration = [
    ...['[global]', `smb ports = ${PLAIN_SAMBA.ports.smb}`, 'interfaces = 127.0.0.1/8', 'bind interfaces only = yes'],
    ...['map to guest = bad user', 'guest account = root', `log file = ${directory}/log`],
    ...state.map((setting) => `${setting} = ${directory}/${setting.split(' ')[0]}`),
    ...['[backup]', `path = ${share}`, 'read only = no', 'guest ok = yes'],
  ];
  for (const setting of state) mkdirSync(join(directory, setting.split(' ')[0]), { mode: 0o755 });
  writeFileSync(join(directory, 'smb.conf'), configuration.join('\n'));
  const smbd = spawn('smbd', ['--foreground', `--configfile=${directory}/smb.conf`], { stdio: 'ignore' });
  try {
    await eventually(async () => (await attempt(...smbclient(PLAIN_SAMBA, 'ls'))).ok, 'Samba');
    await run(...smbclient(PLAIN_SAMBA, `put "${first}" first`));
    await settle(later);
    const time = await timed(async () => {
      await run(...smbclient(PLAIN_SAMBA, `put "${later}" later`));
      await run('sync', join(share, 'later'));
    });
    return { time };
  } finally {
    if (smbd.kill()) await once(smbd, 'exit');
  }
}

export default async function measure({ runs, corpus: { files } }) {
  const writers = await manyWriters(files);
  const orderly = await spaceAfter(files[0], (store) => store.store(files[0], 'tar'));
  const backwards = await spaceAfter(files[0], (store) => writeBackwards(store, files[0]));
  const [few, many] = await listingSeconds(runs);
  const [ours, plain] = await alternate(runs, [laterFullToCapstan, laterFullToPlainSamba], (laterFull) =>
    inScratch((directory) => laterFull(files, directory)),
  );
  printTable(
    [`Median of ${runs}`, 'Time'],
    [
      [`nfs-ls of ${DIRECTORY_SIZES[0]} files`, seconds(few)],
      [`nfs-ls of ${DIRECTORY_SIZES[1]} files`, seconds(many)],
      ['Later full over SMB, Capstan', seconds(ours.time)],
      ['Later full over SMB, Samba on the disk, then sync', seconds(plain.time)],
    ],
  );
  const growth = DIRECTORY_SIZES[1] / DIRECTORY_SIZES[0];
  printTargets([
    atMost(`Peak memory, ${WRITER_COUNT} writers`, writers.peakBytes, 2 * GiB, mebibytes),
    atMost('Peak memory, a tar written backwards', backwards.peakBytes, 768 * MiB, mebibytes),
    atMost("Its space, over an orderly one's", backwards.storedBytes / orderly.storedBytes, 1.05),
    atMost('Listing time per file, large directory over small', many / few / growth, 1.5),
    atLeast("Later full over SMB, share of plain Samba's rate", plain.time / ours.time, 1),
  ]);
}
