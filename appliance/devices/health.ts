import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { Drive } from '../api/schema/host.js';
import { listDisks } from './disks.js';

interface SmartReport {
  smart_status?: { passed: boolean };
  temperature?: { current?: number };
}

export async function readDrives(): Promise<Drive[]> {
  return Promise.all(
    (await listDisks()).map(async ({ path, model, size }) => {
      const { smart_status: status, temperature } = await readSmart(path);
      return {
        device: path,
        model: model?.trim() ?? '',
        sizeBytes: size,
        smart: status ? (status.passed ? 'ok' : 'failing') : 'unknown',
        temperatureCelsius: temperature?.current,
      };
    }),
  );
}

/** It is empty where smartctl is not installed. */
async function readSmart(path: string): Promise<SmartReport> {
  const asked = promisify(execFile)('smartctl', ['--json', '--health', '--attributes', path]);
  // For a failing drive, smartctl both prints its report and exits with an error.
  const { stdout } = await asked.catch((error: { stdout?: string }) => error);
  return stdout?.startsWith('{') ? JSON.parse(stdout) : {};
}
