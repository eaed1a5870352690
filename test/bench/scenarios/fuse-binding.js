// Both bindings serve one file, share/file, which discards what is written, so the cost is the binding's alone.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { silentLog } from '#capstan/common/log.js';
import { GiB, KiB, MiB } from '#capstan/common/units.js';
import { mountLocally } from '#capstan/nas/index.js';
import { cacheDirectory, scratchDirectory } from '../../rigs/scratch.js';
import { alternate, cpuTimedAsync, runProgram } from '../measure.js';
import { printTable, seconds } from '../report.js';

export const description = 'what reading /dev/fuse on the event loop costs, beside the package fuse-native';
export const packages = ['libfuse2'];
export const usesCorpus = false;

const SMALL_WRITES = 10_000;
const peerPath = () => join(cacheDirectory('fuse-native'), 'node_modules/fuse-native');

export function prepare() {
  if (existsSync(peerPath())) return;
  execFileSync('npm', ['install', '--prefix', cacheDirectory('fuse-native'), '--ignore-scripts', 'fuse-native@2.2.6']);
}

async function mountOurs(directory, onWrite) {
  const time = [0, 0];
  const common = { share: 1, mode: 0o777, linkCount: 1, sizeBytes: GiB, accessed: time, modified: time, changed: time };
  const inode = async (id) => ({ ...common, id, kind: id === 1 ? 'directory' : 'file' });
  const nothing = async () => ({});
  const fs = {
    inode,
    shares: { list: () => [], get: () => ({ root: 1 }), byId: () => ({}) },
    directories: { lookup: () => inode(2) },
    attributes: { stat: inode },
    contents: {
      ...{ assertChangeable: nothing, open: nothing, flush: nothing, close: nothing },
      write: async (_file, _offset, bytes) => onWrite(bytes.length),
      read: async (_file, _offset, target) => target.length,
    },
  };
  const mount = await mountLocally(fs, directory, silentLog);
  return () => mount.close();
}

async function mountPeer(directory, onWrite) {
  const Fuse = createRequire(import.meta.url)(peerPath());
  const date = new Date(0);
  const common = { nlink: 1, size: GiB, uid: 0, gid: 0, atime: date, mtime: date, ctime: date };
  const operations = {
    getattr: (path, done) => done(0, { ...common, mode: path.endsWith('file') ? 0o100777 : 0o40777 }),
    open: (_path, _flags, done) => done(0, 3),
    read: (_path, _handle, _target, length, _offset, done) => done(length),
    write(_path, _handle, _bytes, length, _offset, done) {
      onWrite(length);
      done(length);
    },
  };
  // It has no setting for large writes or direct I/O, so libfuse's options ride along with the name.
  const fuse = new Fuse(directory, operations, { fsname: `peer,big_writes,max_write=${MiB},direct_io` });
  await promisify(fuse.mount).call(fuse);
  return () => runProgram(['umount', directory]);
}

const processorSeconds = (...operands) => cpuTimedAsync(() => runProgram(['dd', 'conv=notrunc', ...operands]));

async function measure(mount) {
  const directory = scratchDirectory();
  const path = join(directory, 'share/file');
  let largestBytes = 0;
  const unmount = await mount(directory, (lengthBytes) => (largestBytes = Math.max(largestBytes, lengthBytes)));
  try {
    const write = await processorSeconds('if=/dev/zero', `of=${path}`, 'bs=1M', `count=${GiB / MiB}`);
    const read = await processorSeconds(`if=${path}`, 'of=/dev/null', 'bs=1M', `count=${GiB / MiB}`);
    const small = await processorSeconds('if=/dev/zero', `of=${path}`, 'bs=4k', `count=${SMALL_WRITES}`);
    return { largestBytes, write, read, small };
  } finally {
    await unmount();
  }
}

export default async function run({ runs }) {
  const results = await alternate(runs, [mountOurs, mountPeer], measure);
  printTable(
    [`Processor time, median of ${runs}`, 'Largest write', 'Write 1 GiB', 'Read 1 GiB', `${SMALL_WRITES} of 4 KiB`],
    results.map(({ largestBytes, write, read, small }, index) => [
      ['Capstan', 'fuse-native 2.2.6'][index],
      `${largestBytes / KiB} KiB`,
      ...[write, read, small].map(seconds),
    ]),
  );
}
