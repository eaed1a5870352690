import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, readdir } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { FileSystem } from '../fs/file-system.js';
import { FuseDevice } from './device.js';
import { MOUNT_ARGUMENTS, serveFuse } from './session.js';
import { View } from './view.js';

export interface LocalMount {
  /** False once someone else has unmounted it. */
  readonly mounted: boolean;
  close(): Promise<void>;
}

async function run(command: string, args: string[], descriptor?: number): Promise<void> {
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'pipe', descriptor ?? 'ignore'] });
  const [errors, [code]] = await Promise.all([text(child.stderr!), once(child, 'exit')]);
  if (code !== 0) throw new Error(errors.split('\n')[0]);
}

const unmount = (directory: string): Promise<void> => run('umount', ['--lazy', '--no-canonicalize', directory]);

/** It must be empty, so that the mount hides nothing that the daemon would then ask itself for, and wait for ever. */
async function prepare(directory: string): Promise<void> {
  const names = await readdir(directory).catch(async (error) => {
    const isLeftFromCrash = hasCode(error, 'ENOTCONN');
    if (isLeftFromCrash) await unmount(directory);
    await mkdir(directory, { recursive: true });
    return readdir(directory);
  });
  if (names.length > 0) throw new Error('it is not empty');
}

/** Mounts every share on this machine, each as a directory in `directory`, which is an absolute path. */
export async function mountLocally(fs: FileSystem, directory: string, log: Log): Promise<LocalMount> {
  let device: FuseDevice | undefined;
  try {
    device = new FuseDevice();
    await prepare(directory);
    await run('mount', [...MOUNT_ARGUMENTS, directory], device.descriptor);
  } catch (error) {
    device?.close();
    throw new CapstanError('unavailable', `cannot mount the shares on ${directory}: ${messageOf(error)}`, {
      cause: error,
    });
  }
  const serving = serveFuse(device, new View(fs, undefined), log).then(() => {
    mount.mounted = false;
  });
  const mount = {
    mounted: true,
    async close() {
      if (mount.mounted) await unmount(directory).catch((error) => log.warn({ err: error }, 'cannot unmount'));
      device.close();
      await serving;
    },
  };
  return mount;
}
