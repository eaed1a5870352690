import { existsSync } from 'node:fs';
import { type Cli, EXIT } from '../../ui/cli/cli.js';
import type { Command } from '../../ui/cli/command.js';
import { writeLocal } from '../../ui/cli/local-files.js';
import { table } from '../../ui/cli/table.js';
import { listAlerts } from '../api/schema/alerts.js';
import { listAudit } from '../api/schema/audit.js';
import { getHistory } from '../api/schema/history.js';
import { getHost, getLog } from '../api/schema/host.js';
import { listJobs } from '../api/schema/jobs.js';
import { MAX_PAGE_ITEMS } from '../api/schema/operation.js';
import { getStatus } from '../api/schema/status.js';
import type { Check } from '../diagnosis/doctor.js';
import type { BundleParts } from '../diagnosis/support-bundle.js';
import { VERSION } from '../version.js';

export function diagnosisCommands(program: Command, cli: Cli): void {
  program
    .command('doctor')
    .description('check ports, disks, clock, Samba and the native addon, and say how to fix each')
    .examples('capstan doctor')
    .action(async () => {
      const checks = await examine(cli);
      cli.show(checks, () =>
        table(checks, { CHECK: ({ name }) => name, OUTCOME: ({ outcome }) => outcome, DETAIL: ({ text }) => text }, ''),
      );
      if (checks.some(({ outcome }) => outcome === 'failed')) cli.exitCode = EXIT.failure;
    });

  program
    .command('support-bundle')
    .description('write a tar of the state and the log, with no secrets and no backup data')
    .argument('[file]', 'where to write it, or - for standard output', 'capstan-support.tar')
    .examples('capstan support-bundle /tmp/support.tar')
    .action(async (file: string) => {
      if (existsSync(file)) await cli.confirm(`Replace the local file ${file}?`);
      const { supportBundle } = await import('../diagnosis/support-bundle.js');
      await writeLocal(file, { chunks: await supportBundle(bundleParts(cli)) });
      if (file !== '-')
        cli.show({ file }, () => `Wrote ${file}. It names files, users and hosts, so look it over before you send it.`);
    });
}

async function examine({ api, dataDirectory }: Cli): Promise<Check[]> {
  const doctor = await import('../diagnosis/doctor.js');
  return doctor.examine(dataDirectory, await api.call(getStatus, {}).catch(() => undefined));
}

function bundleParts(cli: Cli): BundleParts {
  const { api, dataDirectory } = cli;
  return {
    versions: () => ({ capstan: VERSION, ...process.versions }),
    doctor: () => examine(cli),
    settings: () =>
      import('../settings/load.js').then(({ loadSettings, settingsPathOf }) =>
        loadSettings(settingsPathOf(dataDirectory)),
      ),
    status: () => api.call(getStatus, {}),
    host: () => api.call(getHost, {}),
    alerts: () => api.call(listAlerts, {}),
    jobs: () => api.call(listJobs, {}),
    history: () => api.call(getHistory, { span: 'week' }),
    audit: () => api.call(listAudit, { limit: MAX_PAGE_ITEMS }),
    log: () => api.call(getLog, {}),
  };
}
