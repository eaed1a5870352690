import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { access, constants, stat, statfs } from 'node:fs/promises';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { messageOf, reasonOf } from '../../common/errors.js';
import { bind } from '../../common/net/listen.js';
import { formatBytes, formatTime, MINUTE_MS, SECOND_MS } from '../../common/quantities.js';
import { GiB } from '../../common/units.js';
import { nativeStatus } from '../../engine/index.js';
import { socketPathOf } from '../api/schema/socket.js';
import type { SERVICES } from '../settings/load.js';
import type { Settings } from '../settings/schema.js';

const LOW_SPACE_BYTES = 1 * GiB;
const PROGRAM_DIRECTORIES = [...(process.env.PATH ?? '').split(':'), '/usr/sbin', '/sbin'];

export interface Finding {
  /** `failed` keeps the daemon from starting, or puts backups at risk. */
  outcome: 'ok' | 'warning' | 'failed';
  /** Unless all is well, it ends with the remedy. */
  text: string;
}

export const ok = (text: string): Finding => ({ outcome: 'ok', text });
export const warning = (text: string): Finding => ({ outcome: 'warning', text });
export const failed = (text: string): Finding => ({ outcome: 'failed', text });

const isInstalled = (program: string): boolean => PROGRAM_DIRECTORIES.some((path) => existsSync(join(path, program)));

export async function checkDataDirectory(directory: string): Promise<Finding> {
  socketPathOf(directory);
  let nearest = directory;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  const reason = (await stat(nearest)).isDirectory()
    ? await access(nearest, constants.W_OK).catch(reasonOf)
    : 'not a directory';
  if (reason)
    return failed(`cannot write to ${nearest}: ${reason}. Run as its owner, or choose another directory with --data.`);
  return ok(nearest === directory ? directory : `${directory} will be made at the first start`);
}

export async function checkDisk(disk: string, allDisks: string[]): Promise<Finding> {
  const reason = await access(disk, constants.W_OK).catch(reasonOf);
  if (reason)
    return failed(`cannot write to ${disk}: ${reason}. Mount it, or replace it with \`capstan disk replace\`.`);
  const { bavail, bsize } = await statfs(disk);
  const summary = `${disk} has ${formatBytes(bavail * bsize)} free`;
  if (bavail * bsize < LOW_SPACE_BYTES)
    return warning(`${summary}. Remove old backups and run \`capstan gc\`, or add a disk.`);
  const devices = await Promise.all(allDisks.map((path) => stat(path).then(({ dev }) => dev, reasonOf)));
  const twin = allDisks.find((other, index) => other !== disk && devices[index] === devices[allDisks.indexOf(disk)]);
  return twin
    ? warning(`${disk} shares a file system with ${twin}, so they fail together. Check that each is mounted.`)
    : ok(summary);
}

/** For when no daemon runs. */
export async function checkPort(service: (typeof SERVICES)[number], settings: Settings): Promise<Finding> {
  const { port } = settings[service];
  const address = (service === 'http' && settings.http.listen) || settings.listen;
  const server = createServer();
  try {
    await bind(server, { service, address, port, portFlag: `--${service}-port` });
    return ok(`port ${port} is free`);
  } catch (error) {
    return (service === 'smb' ? warning : failed)(messageOf(error));
  } finally {
    server.close();
  }
}

export async function checkClock(dataDirectory: string): Promise<Finding> {
  const remedy = 'Alerts, schedules and retention locks go by it: run `timedatectl set-ntp true`, or install chrony.';
  const changedAtMs = await stat(dataDirectory).then(
    ({ mtimeMs }) => mtimeMs,
    () => 0,
  );
  if (changedAtMs > Date.now() + MINUTE_MS) {
    return failed(
      `it says ${formatTime(Date.now())}, but the data directory was written on ${formatTime(changedAtMs)}. ${remedy}`,
    );
  }
  const query = promisify(execFile)('timedatectl', ['show', '--value', '--property=NTPSynchronized'], {
    timeout: 5 * SECOND_MS,
  });
  const answer = await query.then(
    ({ stdout }) => stdout.trim(),
    () => undefined,
  );
  if (answer === 'no') return warning(`it is not synchronised. ${remedy}`);
  return ok(
    `${formatTime(Date.now())}, ${answer === 'yes' ? 'synchronised' : 'and no timedatectl to say if it is synchronised'}`,
  );
}

export function checkSamba(): Finding {
  if (!isInstalled('smbd')) return warning('it is not installed, so SMB is off. Run `apt-get install samba`.');
  if (!existsSync('/dev/fuse'))
    return warning('there is no /dev/fuse, so SMB is off. Run `modprobe fuse`, or give the container that device.');
  return process.getuid?.() === 0
    ? ok('smbd and FUSE are there')
    : warning('SMB is off unless the daemon runs as root.');
}

export function checkSmart(): Finding {
  return isInstalled('smartctl')
    ? ok('smartctl is there')
    : warning('drives cannot warn before they fail. Run `apt-get install smartmontools`.');
}

export function checkAddon(): Finding {
  if (nativeStatus.implementation === 'twin')
    return warning(`backups run on slower TypeScript, since ${nativeStatus.reason}.`);
  return ok(
    Object.entries(nativeStatus.instructions)
      .map(([loop, instructions]) => `${loop}: ${instructions}`)
      .join(', '),
  );
}
