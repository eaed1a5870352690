// A daemon in first-boot mode, whose device helper is a stand-in that has directories for disks.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { listHints } from '#capstan/appliance/api/schema/status.js';
import { chooseToErase, chooseToMount } from '#capstan/appliance/devices/consent.js';
import { TiB } from '#capstan/common/units.js';
import { Daemon } from './daemon.js';
import { scratchDirectory } from './scratch.js';

const CONTENTS = { blank: 'nothing', occupied: 'a partition table', unavailable: 'in use by the system' };

/** Devices in these states, from /dev/sda on. */
export const fakeDevices = (...states) =>
  states.map((state, index) => ({
    path: `/dev/sd${'abcdefgh'[index]}`,
    model: 'Example HD-8000',
    serial: `EX${4410 + index}`,
    sizeBytes: 8 * TiB,
    state,
    contents: CONTENTS[state],
    fingerprint: `print-${index}`,
  }));

function format(device) {
  return Object.assign(device, { state: 'capstan', contents: 'part of a Capstan pool', directory: scratchDirectory() });
}

async function serveHelper(t, devices) {
  const actions = {
    health: () => [],
    list: () => devices,
    format: (request) => chooseToErase(devices, request.devices).map((device) => format(device).directory),
    mount: ({ paths }) => chooseToMount(devices, paths).map(({ directory }) => directory),
  };
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .once('data', (bytes) => {
        const request = JSON.parse(bytes);
        try {
          socket.end(JSON.stringify({ result: actions[request.action](request) }));
        } catch ({ code, message }) {
          socket.end(JSON.stringify({ failure: { code, message } }));
        }
      }),
  );
  const path = join(scratchDirectory(), 'helper.sock');
  await once(server.listen(path), 'listening');
  t.after(() => server.close());
  return path;
}

/** Resolves once it waits for disks, with its console's `url`. Its `serving()` resolves once it serves a pool. */
export async function startFirstBoot(t, devices, options) {
  const env = { CAPSTAN_DEVICE_HELPER: await serveHelper(t, devices), ...options?.env };
  const daemon = new Daemon({ flags: ['--first-boot'], ...options, env });
  t.after(() => daemon.stop());
  daemon.launch();
  const [{ commands }] = await daemon.answer(listHints);
  return Object.assign(daemon, { url: commands[0] });
}
