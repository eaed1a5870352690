// The daemon may not touch block devices. It asks a privileged helper, which reads one request and writes one reply.
import { z } from 'zod';
import { type Device, DeviceChoices, DevicePaths } from '../api/schema/devices.js';
import type { Drive } from '../api/schema/host.js';
import type { Failure } from '../api/schema/operation.js';

export const HelperRequest = z.discriminatedUnion('action', [
  z.object({ action: z.literal('health') }),
  z.object({ action: z.literal('list') }),
  z.object({ action: z.literal('format'), devices: DeviceChoices }),
  z.object({ action: z.literal('mount'), paths: DevicePaths }),
]);
export type HelperRequest = z.infer<typeof HelperRequest>;

export interface HelperResults {
  health: Drive[];
  list: Device[];
  /** The directories where the devices are now mounted, and will be at every boot. */
  format: string[];
  mount: string[];
}

export type HelperReply<Result = unknown> = { result: Result } | { failure: Failure };
