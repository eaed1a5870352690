// For scenarios that drive a daemon through its command line.
import { basename } from 'node:path';
import { BIN, Daemon } from '../rigs/daemon.js';
import { inScratch } from './measure.js';

/** Calls `work` with a daemon on a new data directory. */
export function withDaemon(work) {
  return inScratch(async (data) => {
    const daemon = await new Daemon({ data }).start();
    return work(daemon).finally(() => daemon.stop());
  });
}

/** Stores the files in order, and returns their paths. */
export async function putAll(daemon, files) {
  const paths = files.map((file, index) => `backup/${index}-${basename(file)}`);
  for (const [index, file] of files.entries()) await daemon.run('put', file, paths[index]);
  return paths;
}

/** The command that writes a backup to standard output. */
export const fetching = (daemon, path) => [process.execPath, BIN, '--data', daemon.data, 'get', path];
