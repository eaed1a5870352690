import { join } from 'node:path';
import { readIfPresent } from '../data-directory.js';
import { MIRRORED_FILES } from '../mirror.js';
import { Settings } from './schema.js';

/** The flags of `serve`, which win over the file. */
export type ServeFlags = Partial<
  Pick<Settings, 'listen' | 'advertise'> &
    Record<`${Service}Port`, number> & { firstBoot: boolean; portMapper: boolean; mount: string }
>;
type Service = (typeof SERVICES)[number];

export const SERVICES = ['nfs', 'iscsi', 'smb', 'http'] as const;

export const settingsPathOf = (dataDirectory: string): string => join(dataDirectory, MIRRORED_FILES.settings);

/** With no file at `path`, every setting has its default. */
export async function loadSettings(path: string, flags: ServeFlags = {}): Promise<Settings> {
  const bytes = await readIfPresent(path);
  const settings = bytes ? (await import('./file.js')).parseSettings(bytes, path) : Settings.parse({});
  settings.listen = flags.listen ?? settings.listen;
  if (flags.advertise) settings.advertise = flags.advertise;
  for (const service of SERVICES) settings[service].port = flags[`${service}Port`] ?? settings[service].port;
  if (flags.portMapper === false) settings.nfs.portMapper = false;
  if (flags.firstBoot) settings.iscsi.uniqueNames = true;
  settings.fuse.mount = flags.mount ?? settings.fuse.mount;
  return settings;
}
