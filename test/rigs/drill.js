// A disaster, through the real command line: back up, sync, lose the appliance, recover.
import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { MiB } from '#capstan/common/units.js';
import { runCapstan, startDaemon } from './daemon.js';
import { scratchDirectory } from './scratch.js';
import { runTapeClient, tapeUrl } from './tape-client.js';

const BLOCK_BYTES = 262_144;

/** A daemon with the copy "vault" at `address`: a URL, and the flags that go with it. */
export async function applianceWithCopy(t, { address, env, policy = [], data }) {
  const keyFile = join(scratchDirectory(), 'vault.key');
  const daemon = await startDaemon(t, { data });
  await daemon.run('offsite', 'add', 'vault', ...address, '--key-file', keyFile, '--schedule', 'off', ...policy, {
    env,
  });
  const attemptRecovery = async (...flags) => {
    const directory = scratchDirectory();
    const args = ['--data', directory, 'recover', '--from', ...address, '--key-file', keyFile, ...flags];
    return { ...(await runCapstan(args, { env })), directory };
  };
  const recover = async (...flags) => {
    const { code, stderr, directory } = await attemptRecovery(...flags);
    assert.equal(code, 0, stderr);
    return startDaemon(t, { data: directory });
  };
  return { daemon, keyFile, attemptRecovery, recover };
}

export async function assertRestores(daemon, files) {
  for (const file of files) {
    assert.ok(
      (await daemon.run('get', `backup/${basename(file)}`)).bytes.equals(readFileSync(file)),
      `${file} differs`,
    );
  }
}

/** Puts the files on a share and on a cartridge. It returns what the last backup stored, and what its sync sent. */
export async function drill(t, options, files) {
  const { daemon, recover } = await applianceWithCopy(t, options);
  const put = (file) => daemon.run('put', file, `backup/${basename(file)}`);
  const [{ barcode }] = await daemon.json('tape', 'list');
  await daemon.run('tape', 'load', barcode, '--drive', 0);
  const tape = (some) =>
    runTapeClient(tapeUrl(daemon.ports.iscsi), ...some.flatMap((file) => ['write', BLOCK_BYTES, file]));
  for (const file of files.slice(0, -1)) await put(file);
  await tape(files.slice(0, -1));
  const first = await daemon.json('offsite', 'sync', 'vault');

  const before = await daemon.json('status');
  await put(files.at(-1));
  const { sentBytes } = await daemon.json('offsite', 'sync', 'vault');
  const newBytes = (await daemon.json('status')).storedBytes - before.storedBytes;
  assert.ok(sentBytes <= 1.1 * newBytes + MiB, `sent ${sentBytes} bytes for ${newBytes} new ones`);
  await tape(files.slice(-1));
  await daemon.run('offsite', 'sync', 'vault');
  await daemon.kill();
  rmSync(daemon.data, { recursive: true });

  const recovered = await recover();
  await assertRestores(recovered, files);
  for (const [number, file] of files.entries()) {
    const steps = ['rewind', 'space', number, 'read', BLOCK_BYTES, '-'];
    assert.ok((await runTapeClient(tapeUrl(recovered.ports.iscsi), ...steps)).equals(readFileSync(file)));
  }
  return { recovered, firstSentBytes: first.sentBytes, newBytes, sentBytes };
}
