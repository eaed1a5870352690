import type { Appliance, Feature } from '../feature.js';
import { fileSystemFeature } from './file-system.js';
import { jobsFeature } from './jobs.js';
import { nfsFeature } from './nfs.js';
import { statusFeature } from './status.js';

/** Makes a feature part of the daemon, and returns it for the features that build on it. */
type Add = <F extends Feature>(feature: F | Promise<F>) => Promise<F>;

export async function startFeatures(appliance: Appliance, add: Add): Promise<void> {
  await add(statusFeature(appliance));
  await add(jobsFeature(appliance));
  const { fs } = await add(fileSystemFeature(appliance));
  await add(nfsFeature(appliance, fs));
}
