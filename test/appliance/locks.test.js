// Retention locks as the API and the clock meet them. The protocols' own tests cover NFS, SMB and SCSI.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { listAudit } from '#capstan/appliance/api/schema/audit.js';
import * as tape from '#capstan/appliance/api/schema/cartridges.js';
import { getFile, putFile, removeFile } from '#capstan/appliance/api/schema/files.js';
import { removeLibrary } from '#capstan/appliance/api/schema/libraries.js';
import { lockPath, unlockPath } from '#capstan/appliance/api/schema/locks.js';
import { removeShare } from '#capstan/appliance/api/schema/shares.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { DAY_MS } from '#capstan/common/quantities.js';
import { eventually, startDaemon } from '../rigs/daemon.js';
import { scratchDirectory } from '../rigs/scratch.js';

// Sets the daemon's wall clock YEARS_AHEAD, and ten more on each SIGUSR2.
const preload = join(scratchDirectory(), 'jump.cjs');
writeFileSync(
  preload,
  `let years = Number(process.env.YEARS_AHEAD ?? 0);
   const now = Date.now;
   Date.now = () => now() + years * 365 * ${DAY_MS};
   process.on('SIGUSR2', () => { years += 10; });`,
);
const daemon = await startDaemon({ after }, { env: { NODE_OPTIONS: `--require ${preload}` } });
const { api } = daemon;

const path = 'backup/dir/kept';
const barcode = 'KEPT01L8';
// A SIMH image of one block, "kept", and a filemark.
const image = Buffer.from('\x04\0\0\0kept\x04\0\0\0\0\0\0\0', 'latin1');
const read = async (from) => text((await api.download(getFile, { path: from })).chunks);

async function assertBothResist() {
  const attempts = [
    () => api.upload(putFile, { path }, 'other'),
    () => api.call(removeFile, { path }),
    () => api.call(removeFile, { path: 'backup/dir', recursive: true }),
    async () => api.finish(await api.start(removeShare, { name: 'backup', force: true })),
    () => api.call(unlockPath, { path: 'backup' }),
    () => api.call(tape.eraseCartridge, { barcode }),
    () => api.call(tape.removeCartridges, { barcodes: [barcode] }),
    () => api.call(tape.unlockCartridge, { barcode }),
    () => api.call(removeLibrary, { name: 'vtl0' }),
  ];
  for (const attempt of attempts) await assert.rejects(attempt, { code: 'locked' }, String(attempt));
  await assert.rejects(api.upload(tape.importCartridge, { barcode }, [image]), { code: 'exists' });
  assert.deepEqual([await read(path), await read(`tape:${barcode}/0`)], ['kept', 'kept']);
}

test('a governance lock runs out, or is lifted with an audit entry', async () => {
  for (const [name, forMs] of [
    ['brief', 3000],
    ['lifted', DAY_MS],
  ]) {
    await api.upload(putFile, { path: `backup/${name}` }, 'x');
    await api.call(lockPath, { path: `backup/${name}`, untilMs: Date.now() + forMs });
  }
  await assert.rejects(api.call(removeFile, { path: 'backup/lifted' }), { code: 'locked' });
  await api.call(unlockPath, { path: 'backup/lifted' });
  const [entry] = (await api.call(listAudit, { limit: 1 })).items;
  assert.deepEqual(
    [entry.action, entry.details, entry.outcome],
    [unlockPath.summary, '{"path":"backup/lifted"}', 'ok'],
  );
  await api.call(removeFile, { path: 'backup/lifted' });
  await eventually(() => api.call(removeFile, { path: 'backup/brief' }).catch(() => false), 'the lock to run out');
});

test('a compliance lock resists every operation, and the removal of its directory, share or library', async () => {
  const lock = { untilMs: Date.now() + DAY_MS, mode: 'compliance' };
  await api.upload(putFile, { path }, 'kept');
  await api.call(lockPath, { path, ...lock });
  await api.upload(tape.importCartridge, { barcode }, [image]);
  await api.call(tape.lockCartridge, { barcode, ...lock });
  await assertBothResist();
});

test('and a jump of the clock, while the daemon runs or while it is stopped', async () => {
  process.kill(daemon.pid, 'SIGUSR2');
  await eventually(
    async () => (await api.call(getStatus, {})).facts.some(({ label }) => label === 'Locks'),
    'the jump',
  );
  await assertBothResist();
  daemon.env.YEARS_AHEAD = '20';
  await daemon.restart();
  await assertBothResist();
});
