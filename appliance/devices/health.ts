import type { Drive } from '../api/schema/host.js';

const SMART_STATES: Record<string, Drive['smart']> = { Ok: 'ok', 'Predicted Failure': 'failing' };

export async function readDrives(): Promise<Drive[]> {
  const { diskLayout } = await import('systeminformation/linux');
  return (await diskLayout()).map(({ device, name, size, smartStatus, temperature }) => ({
    device,
    model: name.trim(),
    sizeBytes: size,
    smart: SMART_STATES[smartStatus] ?? 'unknown',
    temperatureCelsius: temperature ?? undefined,
  }));
}
