// What every installed copy of Capstan must be able to do.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { GiB, KiB } from '#capstan/common/units.js';
import { eventually, portFlags } from './daemon.js';
import { seededRandom } from './random.js';
import { scratchDirectory } from './scratch.js';
import { nfsUrl } from './share-clients.js';
import { randomFiles, tarOf, writeTree } from './trees.js';

/** Returns the standard output as a Buffer, and throws if the command fails. */
export async function output(command, args, options) {
  return (await promisify(execFile)(command, args, { encoding: 'buffer', maxBuffer: GiB, ...options })).stdout;
}

/** A tar of a few MiB, as a file and as its bytes. */
export function sampleTar(seed) {
  const bytes = tarOf(writeTree(randomFiles(seededRandom(seed), 100, 200 * KiB)));
  const path = join(scratchDirectory(), 'sample.tar');
  writeFileSync(path, bytes);
  return { path, bytes };
}

/**
 * Runs `capstan serve`, and then `task` with its status. `launch` turns the command's arguments into a program and its
 * own. That program must exec the command, so that SIGTERM reaches it.
 */
export async function whileServing(launch, task) {
  const daemon = spawn(...launch('serve', ...portFlags()), { stdio: ['ignore', 'pipe', 'pipe'], cwd: '/' });
  const exited = once(daemon, 'close');
  let said = '';
  for (const stream of [daemon.stdout, daemon.stderr]) stream.on('data', (text) => (said += text));
  try {
    await eventually(() => said.includes('is serving') || assert.equal(daemon.exitCode, null, said), 'the daemon');
    await task(JSON.parse(await output(...launch('status', '--json'))));
  } finally {
    daemon.kill('SIGTERM');
    await exited;
  }
  assert.equal(daemon.exitCode, 0, said);
}

export async function roundTrip(status, name, tar = sampleTar(name)) {
  const url = nfsUrl(status, `backup/${name}`);
  await output('nfs-cp', [tar.path, url]);
  assert.ok(tar.bytes.equals(await output('nfs-cat', [url])), `${name} came back changed`);
}

/** What `status` says of the addon: nothing, while it is in use. */
export const addonNote = ({ facts }) => facts.find(({ label }) => label === 'Native addon')?.text;

/** `get` fetches a path from the console's port. The page at / must load `script`, and all that it names be there. */
export async function checkPage(get, script) {
  const page = await (await get('/')).text();
  const assets = [...page.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, path]) => path);
  assert.ok(assets.includes(script), page);
  for (const path of assets) {
    const reply = await get(path);
    assert.equal(reply.status, 200, path);
    assert.notEqual(await reply.text(), '', path);
  }
}

/** Both the sign-in page, and the console behind it. */
export async function checkConsole(launch, { ports }) {
  const getWith = (headers) => (path) => fetch(`http://127.0.0.1:${ports.http}${path}`, { headers });
  await checkPage(getWith({}), '/sign-in/main.js');
  const token = String(await output(...launch('token', 'add', 'console'))).trim();
  await checkPage(getWith({ authorization: `Bearer ${token}` }), '/main.js');
}
