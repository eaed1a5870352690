// The privileged helper's entry. systemd starts one for each connection, and they take turns.
import { json } from 'node:stream/consumers';
import { CapstanError, messageOf } from '../../common/errors.js';
import { chooseToErase, chooseToMount } from './consent.js';
import { readDrives } from './health.js';
import { inspectDevices } from './inspect.js';
import { formatDevice, mountDevice } from './mounts.js';
import { type HelperReply, HelperRequest, type HelperResults } from './protocol.js';

async function answer(request: HelperRequest): Promise<HelperResults[keyof HelperResults]> {
  if (request.action === 'health') return readDrives();
  if (!process.argv.includes('--manage')) {
    throw new CapstanError(
      'unsupported',
      'this machine does not let Capstan manage devices. Mount the disk yourself, and name its directory.',
    );
  }
  const devices = await inspectDevices();
  if (request.action === 'list') return devices;
  const directories: string[] = [];
  if (request.action === 'format') {
    for (const device of chooseToErase(devices, request.devices)) directories.push(await formatDevice(device));
  } else {
    for (const { path, directory } of chooseToMount(devices, request.paths)) {
      directories.push(await mountDevice(path, directory!));
    }
  }
  return directories;
}

const reply: HelperReply = await json(process.stdin)
  .then(async (request) => ({ result: await answer(HelperRequest.parse(request)) }))
  .catch((error) => ({
    failure: { code: error instanceof CapstanError ? error.code : 'io', message: messageOf(error) },
  }));
process.stdout.write(JSON.stringify(reply));
