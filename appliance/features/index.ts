import type { Appliance, Feature } from '../feature.js';
import { alertsFeature } from './alerts.js';
import { arrivalsFeature } from './arrivals.js';
import { cartridgesFeature } from './cartridges.js';
import { devicesFeature } from './devices.js';
import { disksFeature } from './disks.js';
import { encryptionFeature } from './encryption.js';
import { expectationsFeature } from './expectations.js';
import { fileSystemFeature } from './file-system.js';
import { filesFeature } from './files.js';
import { fuseFeature } from './fuse.js';
import { gcFeature } from './gc.js';
import { hostFeature } from './host.js';
import { jobsFeature } from './jobs.js';
import { librariesFeature } from './libraries.js';
import { nfsFeature } from './nfs.js';
import { offsiteFeature } from './offsite.js';
import { protectionFeature } from './protection.js';
import { retentionFeature } from './retention.js';
import { settingsFeature } from './settings.js';
import { sharesFeature } from './shares.js';
import { smbFeature } from './smb.js';
import { snapshotsFeature } from './snapshots.js';
import { spaceFeature } from './space.js';
import { statusFeature } from './status.js';
import { usageFeature } from './usage.js';

/** Makes a feature part of the daemon, and returns it for the features that build on it. */
export type Add = <F extends Feature>(feature: F | Promise<F>) => Promise<F>;

export async function startFeatures(appliance: Appliance, add: Add): Promise<void> {
  await add(statusFeature(appliance));
  await add(jobsFeature(appliance));
  await add(settingsFeature(appliance));
  const { history } = await add(usageFeature(appliance));
  await add(disksFeature(appliance));
  await add(encryptionFeature(appliance));
  await add(offsiteFeature(appliance));
  await add(hostFeature(appliance));
  await add(devicesFeature(appliance));
  await add(alertsFeature(appliance));
  const { fs } = await add(fileSystemFeature(appliance));
  await add(nfsFeature(appliance, fs));
  const { vtl } = await add(librariesFeature(appliance));
  await add(cartridgesFeature(appliance, vtl));
  const { reports } = await add(spaceFeature(appliance, history, fs, vtl));
  await add(gcFeature(appliance, reports));
  await add(retentionFeature(appliance, fs, vtl));
  const { browser } = await add(filesFeature(appliance, fs, vtl));
  await add(protectionFeature(appliance, fs, vtl, browser));
  await add(expectationsFeature(appliance, browser));
  await add(arrivalsFeature(appliance, fs, vtl));
  await add(fuseFeature(appliance, fs));
  await add(sharesFeature(fs, await add(smbFeature(appliance, fs))));
  await add(snapshotsFeature(appliance, fs));
}
