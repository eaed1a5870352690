// The outside programs that reach a daemon's shares from this machine.
import assert from 'node:assert/strict';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { addSmbUser } from '#capstan/appliance/api/schema/smb.js';
import { GiB } from '#capstan/common/units.js';
import { scratchDirectory } from './scratch.js';

export const SMB_USER = { name: 'alice', password: 'pässword one' };

/** Runs a program to its end, whatever comes of it. `output` is the text of both its streams. */
export function attempt(program, ...args) {
  return new Promise((resolve) => {
    execFile(program, args.map(String), { encoding: 'buffer', maxBuffer: GiB }, (error, bytes, errors) =>
      resolve({
        ok: !error,
        bytes,
        get output() {
          return `${bytes}${errors}`;
        },
      }),
    );
  });
}

/** Runs a program that must succeed, and returns its standard output. */
export async function run(...command) {
  const result = await attempt(...command);
  if (!result.ok) assert.fail(`${command.join(' ')}\n${result.output}`);
  return result.bytes;
}

export const shell = async (script, ...args) =>
  String(await run('bash', '-eo', 'pipefail', '-c', script, 'bash', ...args));

export function scratchFile(bytes) {
  const path = join(scratchDirectory(), 'file');
  writeFileSync(path, bytes);
  return path;
}

export const nfsUrl = ({ ports }, path) => `nfs://127.0.0.1/${path}?nfsport=${ports.nfs}&mountport=${ports.nfs}`;

export const addTestSmbUser = (daemon, shares) => daemon.api.call(addSmbUser, { ...SMB_USER, shares });

/** The command line that runs smbclient's `commands` on a share. */
export function smbclient(
  { ports },
  commands,
  { share = 'backup', name = SMB_USER.name, password = SMB_USER.password } = {},
) {
  const login = [`--user=${name}%${password}`, '--configfile=/dev/null', '--timeout=120'];
  return [
    'smbclient',
    `//127.0.0.1/${share}`,
    `--port=${ports.smb ?? 445}`,
    ...login,
    ...(commands ? ['-c', commands] : []),
  ];
}

let nfsFileProgram;

/** Makes a file through libnfs, and returns its methods. It needs the packages gcc, libc6-dev and libnfs-dev. */
export function openNfsFile(url) {
  if (!nfsFileProgram) {
    nfsFileProgram = join(scratchDirectory(), 'nfs-file');
    execFileSync('gcc', [
      fileURLToPath(new URL('../clients/nfs-file.c', import.meta.url)),
      '-lnfs',
      '-o',
      nfsFileProgram,
    ]);
  }
  const child = spawn(nfsFileProgram, [url], { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  const output = child.stdout[Symbol.asyncIterator]();
  let unread = Buffer.alloc(0);
  const take = async (length) => {
    while (unread.length < length) unread = Buffer.concat([unread, (await output.next()).value]);
    const taken = unread.subarray(0, length);
    unread = unread.subarray(length);
    return taken;
  };
  const ask = async (command, offset = 0, length = 0, bytes = '') => {
    child.stdin.write(`${command} ${offset} ${length}\n`);
    child.stdin.write(bytes);
    const result = (await take(4)).readInt32LE();
    assert.ok(result >= 0, `${command} at ${offset} failed with ${result}`);
    return result;
  };
  return {
    write: async (offset, bytes) => assert.equal(await ask('write', offset, bytes.length, bytes), bytes.length),
    read: async (offset, length) => take(await ask('read', offset, length)),
    truncate: (sizeBytes) => ask('truncate', sizeBytes),
    sync: () => ask('sync'),
    async close() {
      child.stdin.end();
      assert.deepEqual(await exited, [0, null]);
    },
  };
}
