import { z } from 'zod';
import { call, job, nothing } from './operation.js';

export const Device = z.object({
  path: z.string(),
  model: z.string(),
  serial: z.string(),
  sizeBytes: z.number(),
  state: z
    .enum(['blank', 'occupied', 'capstan', 'unavailable'])
    .describe(
      '`capstan` was formatted for a pool, and `occupied` holds something else. `unavailable` cannot be chosen',
    ),
  contents: z.string().describe('What it holds, or why it is unavailable'),
  fingerprint: z.string().describe('Of the device and its contents. Giving it back is the consent to erase them'),
  directory: z.string().optional().describe('Where a `capstan` device is mounted when it is in use'),
});
export type Device = z.infer<typeof Device>;

const listOf = <Item extends z.ZodType>(item: Item) => z.array(item).min(1).max(64);
const path = z.string().max(256).describe('As listed, such as /dev/sdb');

export const DevicePaths = listOf(path);
export const DeviceChoices = listOf(
  z.object({ path, erase: z.string().max(64).optional().describe('Its fingerprint. Needed unless it is blank') }),
);
export type DeviceChoices = z.infer<typeof DeviceChoices>;

const key = z
  .string()
  .min(16)
  .max(1024)
  .regex(/^[ -~]+$/, 'must be one line of ASCII')
  .optional();

const NewPool = z.object({ poolId: z.string(), logicalBytes: z.number(), freeBytes: z.number() });
export type NewPool = z.infer<typeof NewPool>;

export const listDevices = call({
  summary: "List the machine's whole disks, and what each holds",
  method: 'GET',
  path: '/devices',
  permission: 'admin',
  params: nothing,
  result: z.array(Device),
});

export const formatDevices = job({
  summary: 'Format and mount devices, so that they can join the pool',
  method: 'POST',
  path: '/devices/format',
  permission: 'admin',
  params: z.object({ devices: DeviceChoices }),
  result: z.object({ directories: z.array(z.string()) }),
});

export const createFirstPool = job({
  summary: 'On first boot, format devices and make the pool on them',
  method: 'POST',
  path: '/first-boot/create',
  permission: 'admin',
  params: z.object({
    devices: DeviceChoices,
    parity: z.int().min(0).optional().describe('How many may be lost. By default one from 2 devices, two from 5'),
    key: key.describe('Encrypts the pool. It is kept on the system disk, and is needed to adopt the pool'),
  }),
  result: NewPool,
});

export const adoptPool = job({
  summary: 'On first boot, take over the pool that these devices hold',
  method: 'POST',
  path: '/first-boot/adopt',
  permission: 'admin',
  params: z.object({ paths: DevicePaths, key: key.describe('For an encrypted pool') }),
  result: NewPool,
});
