import { messageOf } from '../../common/errors.js';
import type { Status } from '../api/schema/status.js';
import { loadSettings, SERVICES, settingsPathOf } from '../settings/load.js';
import { readDisks } from '../storage.js';
import * as checks from './checks.js';

export interface Check extends checks.Finding {
  name: string;
}

/** Looks the machine over. `status` is the daemon's, if one is running. */
export async function examine(dataDirectory: string, status: Status | undefined): Promise<Check[]> {
  const results: Check[] = [];
  const run = async (name: string, check: () => checks.Finding | Promise<checks.Finding>): Promise<void> => {
    try {
      const finding = await check();
      results.push({ name, ...finding });
    } catch (error) {
      results.push({ name, ...checks.failed(messageOf(error)) });
    }
  };

  await run('data directory', () => checks.checkDataDirectory(dataDirectory));
  await run('daemon', () =>
    status
      ? checks.ok(`version ${status.version} is running`)
      : checks.warning('it is not running. Start it with `capstan serve`.'),
  );
  for (const { severity, message } of status?.problems ?? []) {
    await run('health', () => (severity === 'critical' ? checks.failed : checks.warning)(message));
  }
  // A service that is off against the admin's wishes is among those problems.
  for (const { name, port, note } of status?.services ?? []) {
    await run(name, () => checks.ok(port === undefined ? `off: ${note}` : `serving on port ${port}`));
  }
  await run('settings', async () => {
    const settings = await loadSettings(settingsPathOf(dataDirectory));
    for (const service of status ? [] : SERVICES) await run(service, () => checks.checkPort(service, settings));
    const hasChannel = settings.alerts.webhook ?? settings.alerts.mail;
    return hasChannel
      ? checks.ok('valid')
      : checks.warning('no one is told of alerts. Set alerts.webhook or [alerts.mail] in capstan.toml.');
  });
  await run('pool', async () => {
    const disks = (await readDisks(dataDirectory)) ?? [];
    for (const disk of disks) await run('disk', () => checks.checkDisk(disk, disks));
    return checks.ok(disks.length > 0 ? 'its list of disks is readable' : 'there is none yet');
  });
  await run('clock', () => checks.checkClock(dataDirectory));
  await run('Samba', checks.checkSamba);
  await run('SMART', checks.checkSmart);
  await run('native addon', checks.checkAddon);
  return results;
}
