import { availableParallelism, cpus, freemem, loadavg, machine, release, totalmem } from 'node:os';
import { MINUTE_MS, SECOND_MS } from '../../common/quantities.js';
import { nativeStatus } from '../../engine/index.js';
import { route } from '../api/route.js';
import { type Drive, getHost, getLog, type Host } from '../api/schema/host.js';
import type { Problem } from '../api/schema/status.js';
import { askHelper, HELPER_SOCKET } from '../devices/client.js';
import { readDrives } from '../devices/health.js';
import type { Appliance, Feature, Metric } from '../feature.js';
import { recentLog } from '../log.js';
import { VERSION } from '../version.js';

const CHECK_DRIVES_EVERY_MS = 30 * MINUTE_MS;

/** The machine under the appliance. Asking drives for their health runs smartctl, so that is done rarely. */
export function hostFeature({ scheduler, clock, log }: Appliance): Feature {
  let drives: Drive[] = [];
  const checkDrives = async (): Promise<void> => {
    drives = await (HELPER_SOCKET ? askHelper({ action: 'health' }) : readDrives());
  };
  const firstCheck = checkDrives().catch((err) => log.warn({ err }, 'cannot list the drives'));
  scheduler.every(CHECK_DRIVES_EVERY_MS, 'check the drives', checkDrives);
  const startedAtMs = clock.nowMs();

  return {
    routes: [route(getHost, () => firstCheck.then(() => describeHost(drives))), route(getLog, recentLog)],
    facts: () =>
      nativeStatus.implementation === 'twin'
        ? [{ label: 'Native addon', text: `off, since ${nativeStatus.reason}` }]
        : [],
    problems: () => drives.filter(({ smart }) => smart === 'failing').map(failingDrive),
    metrics: () => [...processMetrics(startedAtMs), ...drives.flatMap(driveMetrics)],
  };
}

function describeHost(drives: Drive[]): Host {
  return {
    system: `Linux ${release()} on ${machine()}, Node ${process.versions.node}`,
    processor: cpus()[0]?.model ?? 'unknown',
    cores: availableParallelism(),
    load: loadavg()[0]!,
    memoryBytes: totalmem(),
    availableMemoryBytes: freemem(),
    daemonMemoryBytes: process.memoryUsage.rss(),
    drives,
  };
}

function failingDrive({ device, model }: Drive): Problem {
  const message = `The drive ${device} (${model}) reports through SMART that it is about to fail. Replace it; if the pool is on it, with \`capstan disk replace\`.`;
  return { key: `drive-failing/${device}`, severity: 'critical', message };
}

function processMetrics(startedAtMs: number): Metric[] {
  const { user, system } = process.cpuUsage();
  return [
    { name: 'build_info', help: 'The version, as a label', labels: { version: VERSION }, value: 1 },
    { name: 'start_time_seconds', help: 'When the daemon started', value: startedAtMs / SECOND_MS },
    { name: 'cpu_seconds_total', help: "The daemon's processor time", value: (user + system) / 1e6 },
    { name: 'resident_memory_bytes', help: "The daemon's memory", value: process.memoryUsage.rss() },
    { name: 'host_memory_bytes', help: "The machine's memory", value: totalmem() },
    { name: 'host_available_memory_bytes', help: "The machine's available memory", value: freemem() },
    { name: 'host_load', help: "The last minute's load average", value: loadavg()[0]! },
  ];
}

function driveMetrics({ device, smart, temperatureCelsius }: Drive): Metric[] {
  const metrics: Metric[] = [];
  const labels = { device };
  if (smart !== 'unknown') {
    metrics.push({
      name: 'host_drive_failing',
      help: '1 if SMART predicts a failure',
      labels,
      value: Number(smart === 'failing'),
    });
  }
  if (temperatureCelsius !== undefined) {
    metrics.push({
      name: 'host_drive_temperature_celsius',
      help: "A drive's temperature",
      labels,
      value: temperatureCelsius,
    });
  }
  return metrics;
}
