import { CapstanError } from '../../common/errors.js';
import { route } from '../api/route.js';
import { adoptPool, createFirstPool, type Device, formatDevices, listDevices } from '../api/schema/devices.js';
import { askHelper } from '../devices/client.js';
import { chooseToErase } from '../devices/consent.js';
import type { Appliance, Feature } from '../feature.js';
import { readDisks } from '../storage.js';

/** Readies a new disk for the pool, on an appliance where no one has a shell to do it in. */
export function devicesFeature({ dataDirectory }: Appliance): Feature {
  const list = async (): Promise<Device[]> => {
    const [devices, members] = await Promise.all([askHelper({ action: 'list' }), readDisks(dataDirectory)]);
    // Even while it is not mounted, or formatting would be a way round retention locks.
    const member = { state: 'unavailable', contents: 'in use by the pool' } as const;
    return devices.map((device) => (members?.includes(device.directory!) ? { ...device, ...member } : device));
  };
  const refuse = (): never => {
    throw new CapstanError('exists', 'this appliance already has a pool. Run `capstan status` to see it.');
  };
  return {
    routes: [
      route(listDevices, list),
      route(formatDevices, async ({ devices }) => {
        chooseToErase(await list(), devices);
        return {
          title: 'Format devices',
          run: async ({ signal }) => ({ directories: await askHelper({ action: 'format', devices }, signal) }),
        };
      }),
      route(createFirstPool, refuse),
      route(adoptPool, refuse),
    ],
  };
}
