import { FileSystem } from '../../nas/index.js';
import type { Appliance, Feature } from '../feature.js';

const DEFAULT_SHARE = 'backup';

export interface FileSystemFeature extends Feature {
  fs: FileSystem;
}

export async function fileSystemFeature(appliance: Appliance): Promise<FileSystemFeature> {
  const { engine, clock, log } = appliance;
  const fs = await FileSystem.open({ engine, clock, log, retentionNowMs: () => appliance.retentionNowMs() });
  await appliance.once('create the default share', async () => {
    if (!fs.shares.find(DEFAULT_SHARE)) await fs.shares.create(DEFAULT_SHARE);
  });
  return { fs, stop: () => fs.close() };
}
