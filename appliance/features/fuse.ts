import { resolve } from 'node:path';
import { CapstanError, messageOf } from '../../common/errors.js';
import { type FileSystem, mountLocally } from '../../nas/index.js';
import type { Appliance, Feature } from '../feature.js';

/** Mounts the shares on the appliance itself, if asked to. Where that fails, the rest still serves. */
export async function fuseFeature({ settings, dataDirectory, log }: Appliance, fs: FileSystem): Promise<Feature> {
  if (settings.fuse.mount === undefined) return {};
  const directory = resolve(settings.fuse.mount);
  if (`${directory}/`.startsWith(`${dataDirectory}/`)) {
    throw new CapstanError(
      'invalid',
      `cannot mount the shares inside ${dataDirectory}. Give --mount another directory.`,
    );
  }
  const offBecause = (reason: string): Required<Pick<Feature, 'problems'>> => ({
    problems: () => [{ key: 'fuse-off', severity: 'warning', message: reason }],
  });
  try {
    const mount = await mountLocally(fs, directory, log);
    const unmounted = offBecause(
      `${directory} has been unmounted. Restart the daemon to mount the shares there again.`,
    );
    return {
      facts: () => (mount.mounted ? [{ label: 'Mounted', text: directory }] : []),
      problems: () => (mount.mounted ? [] : unmounted.problems()),
      stop: () => mount.close(),
    };
  } catch (error) {
    log.warn({ reason: messageOf(error) }, 'the shares are not mounted');
    return offBecause(`The daemon ${messageOf(error)}`);
  }
}
