// Which devices a request may touch. It is judged whole, on a fresh listing, before any device is changed.
import { CapstanError } from '../../common/errors.js';
import type { Device, DeviceChoices } from '../api/schema/devices.js';

export function chooseToErase(devices: Device[], choices: DeviceChoices): Device[] {
  const paths = choices.map(({ path }) => path);
  return choose(devices, paths).map((device, index) => {
    const { path, state, contents, fingerprint } = device;
    const { erase } = choices[index]!;
    if (erase !== undefined && erase !== fingerprint) {
      throw new CapstanError('busy', `${path} has changed since it was listed. Nothing was erased: list it again.`);
    }
    if (erase === undefined && state !== 'blank') {
      throw new CapstanError(
        'denied',
        `${path} holds ${contents}. Nothing was erased: choose a blank device, or agree to erase this one.`,
      );
    }
    return device;
  });
}

export function chooseToMount(devices: Device[], paths: string[]): Device[] {
  const chosen = choose(devices, paths);
  const stranger = chosen.find(({ state }) => state !== 'capstan');
  if (!stranger) return chosen;
  throw new CapstanError('invalid', `${stranger.path} holds ${stranger.contents}. Choose only a pool's devices.`);
}

function choose(devices: Device[], paths: string[]): Device[] {
  return paths.map((path, index) => {
    if (paths.indexOf(path) !== index) throw new CapstanError('invalid', `${path} is named twice. Name it once.`);
    const device = devices.find((candidate) => candidate.path === path);
    if (!device) throw new CapstanError('not-found', `${path} is no whole disk here. Run \`capstan device list\`.`);
    if (device.state !== 'unavailable') return device;
    throw new CapstanError('busy', `${path} is ${device.contents}. Choose another device.`);
  });
}
