import assert from 'node:assert/strict';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { DAY_MS } from '#capstan/common/quantities.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { CEPH_PACKAGES, Ceph } from '../../rigs/ceph.js';
import { eventually, runCapstan } from '../../rigs/daemon.js';
import { needsPackages } from '../../rigs/debian.js';
import { applianceWithCopy, assertRestores, drill } from '../../rigs/drill.js';
import { TINY } from '../../rigs/engine.js';
import { enterNamespace } from '../../rigs/namespace.js';
import { assertHolds, Site } from '../../rigs/offsite.js';
import { filesUnder } from '../../rigs/pool.js';
import { startProxy } from '../../rigs/proxy.js';
import { seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';
import { TAPE_CLIENT_PACKAGES } from '../../rigs/tape-client.js';
import { tarOf } from '../../rigs/trees.js';
import { backUp, conformance } from './conformance.js';

const options = { skip: needsPackages(...CEPH_PACKAGES, ...TAPE_CLIENT_PACKAGES) || enterNamespace() };
const random = seededRandom('ceph');
const ceph = new Ceph();
const { endpoint, env, credentials } = ceph;
let prefixCount = 0;

before(async () => {
  if (options.skip) return;
  await ceph.start();
  await ceph.curl('PUT', 'vault');
  await ceph.curl('PUT', 'locked', 'x-amz-bucket-object-lock-enabled: true');
});
after(() => ceph.stop());

const newUrl = (bucket = 'vault') => `s3://${bucket}/sites/no=${++prefixCount}`;
const siteFor = (t, location) => new Site(t, { url: newUrl(), endpoint, ...location }, credentials);
const addressAt = (origin) => [newUrl(), '--endpoint', origin];

function saved(name, bytes) {
  const file = join(scratchDirectory(), name);
  writeFileSync(file, bytes);
  return file;
}

async function putNoise(daemon, name, lengthBytes) {
  const file = saved(name, random.bytes(lengthBytes));
  await daemon.run('put', file, `backup/${name}`);
  return file;
}

conformance(siteFor, options);

test('a share and a cartridge outlive their appliance', options, async (t) => {
  const tree = scratchDirectory();
  const tars = [1, 2, 3].map((night) => {
    for (let index = 0; index < 20; index++) writeFileSync(join(tree, `${night}-${index}`), random.text(100 * KiB));
    return saved(`night-${night}.tar`, tarOf(tree));
  });
  const { recovered } = await drill(t, { address: addressAt(endpoint), env }, tars);
  await eventually(async () => !(await recovered.run('status')).stdout.includes('Only off site'), 'the pool to fill');
  assert.equal((await recovered.json('offsite', 'sync', 'vault')).checkpoint, 4);
});

test("neither the bucket nor an encrypted pool's disk shows a name or content", options, async (t) => {
  const [data, disk, address] = [scratchDirectory(), scratchDirectory(), addressAt(endpoint)];
  const poolKey = join(scratchDirectory(), 'pool.key');
  assert.equal((await runCapstan(['--data', data, 'init', '--disk', disk, '--key-file', poolKey])).code, 0);
  const { daemon, attemptRecovery } = await applianceWithCopy(t, { address, env, data });
  const noise = readFileSync(await putNoise(daemon, 'payroll-of-december', 300 * KiB), 'latin1');
  await daemon.run('offsite', 'sync', 'vault');

  const prefix = encodeURIComponent(`${address[0].slice('s3://vault/'.length)}/`);
  const keys = (await ceph.curl('GET', `vault?prefix=${prefix}`)).match(/(?<=<Key>)[^<]+/g);
  const objects = await Promise.all(keys.map((key) => ceph.curl('GET', `vault/${key.replace('=', '%3D')}`)));
  for (const found of [[...keys, ...objects], filesUnder(disk).map((file) => readFileSync(file, 'latin1'))]) {
    const everything = found.join();
    assert.ok(everything.length > noise.length);
    for (const secret of ['payroll', noise.slice(5000, 5016)]) assert.ok(!everything.includes(secret));
  }
  const { code, stderr } = await attemptRecovery('--key-file', poolKey);
  assert.equal(code, 1);
  assert.match(stderr, /wrong key/);
});

test('killing the daemon or the gateway in a sync leaves a recoverable copy', options, async (t) => {
  const proxy = await startProxy(t, endpoint);
  const { daemon, recover } = await applianceWithCopy(t, { address: addressAt(proxy.endpoint), env });
  const files = [await putNoise(daemon, 'first', 1 * MiB)];
  await daemon.run('offsite', 'sync', 'vault');
  const killAt = (folder, kill) => {
    proxy.fault = async ({ method, url }) => {
      if (method !== 'PUT' || !url.includes(folder)) return;
      proxy.fault = () => {};
      await kill();
    };
  };

  const second = await putNoise(daemon, 'second', 10 * MiB);
  for (const folder of ['/containers/', '/catalog/']) {
    killAt(folder, () => daemon.kill());
    assert.notEqual((await daemon.attempt('offsite', 'sync', 'vault')).code, 0);
    await daemon.start();
  }
  await assertRestores(await recover(), files);

  files.push(second, await putNoise(daemon, 'third', 1 * MiB));
  killAt('/containers/', async () => {
    await ceph.killGateway();
    proxy.close();
  });
  assert.match((await daemon.attempt('offsite', 'sync', 'vault')).stderr, /cannot reach http:\/\/127.0.0.1/);
  assert.match((await daemon.run('status')).stdout, /vault cannot be synced/);
  await Promise.all([ceph.startGateway(), proxy.reopen()]);
  assert.equal((await recover().then((other) => other.json('ls', 'backup'))).length, 1);
  assert.ok((await daemon.json('offsite', 'sync', 'vault')).sentBytes < 2 * MiB, 'it resumes');
  await assertRestores(await recover(), files);
});

test('503 replies and lost replies are retried', options, async (t) => {
  const proxy = await startProxy(t, endpoint);
  const site = siteFor(t, { endpoint: proxy.endpoint });
  const attempts = new Map();
  proxy.fault = ({ method, url }) => {
    const attempt = attempts.get(method + url) ?? 0;
    attempts.set(method + url, attempt + 1);
    return ['busy', 'mute'][attempt % 3];
  };
  const [engine, contents] = [await site.owner(), new Map()];
  await backUp(engine, contents, 200 * KiB);
  assert.equal((await engine.sync()).checkpoint, 1);
  const recovered = await site.recover();
  proxy.fault = () => {};
  await assertHolds(recovered, contents);
  assert.ok([...attempts].some(([request, count]) => /^PUT.*checkpoints/.test(request) && count === 3));
});

test('a copy of more than 1,000 objects is listed whole', options, async (t) => {
  const site = siteFor(t);
  const tuning = { ...TINY, containerBytes: 1, regionBytes: 1 };
  const [engine, contents] = [await site.owner({}, { tuning }), new Map()];
  await backUp(engine, contents, 10 * MiB);
  const { sentContainers } = await engine.sync();
  assert.ok(sentContainers > 1000, `${sentContainers} containers`);
  const keys = await site.keys('containers');
  assert.equal(keys.length, sentContainers);
  await (await site.store()).remove(keys.at(-1));
  const { checkedContainers, repairedCount } = await engine.offsite.verify('vault', { quick: true, repair: true });
  assert.deepEqual([checkedContainers, repairedCount], [sentContainers, 1]);
  await assertHolds(await site.recover(), contents);
});

test('wrong credentials and a missing bucket are each named, and the right ones stay secret', options, async (t) => {
  const { daemon, keyFile } = await applianceWithCopy(t, { address: addressAt(endpoint), env });
  const refusal = async (url, changed, ...flags) => {
    const args = ['offsite', 'add', 'other', url, '--endpoint', endpoint, '--key-file', keyFile, ...flags];
    const { code, stderr } = await daemon.attempt(...args, { env: { ...env, ...changed } });
    assert.equal(code, 1);
    return stderr;
  };
  assert.match(await refusal(newUrl(), { AWS_SECRET_ACCESS_KEY: 'wrong' }), /wrong credentials.*SignatureDoesNotMatch/);
  assert.match(await refusal(newUrl(), { AWS_ACCESS_KEY_ID: 'WRONG' }), /wrong credentials.*InvalidAccessKeyId/);
  assert.match(await refusal(newUrl('absent')), /the bucket absent does not exist/);
  assert.match(await refusal(newUrl(), {}, '--lock', 'compliance'), /has no Object Lock/);

  await daemon.run('offsite', 'set', 'vault', '--credentials', { env });
  await daemon.run('offsite', 'sync', 'vault');
  const bundle = join(scratchDirectory(), 'bundle.tar');
  await daemon.run('support-bundle', bundle);
  const reports = await Promise.all([['status'], ['offsite', 'list'], ['audit']].map((args) => daemon.json(...args)));
  const files = [bundle, ...filesUnder(join(daemon.data, 'pool'))].map((file) => readFileSync(file, 'latin1'));
  const everything = [daemon.output, JSON.stringify(reports), ...files].join();
  assert.match(everything, /Begin an off-site copy/);
  for (const secret of [...Object.values(credentials), readFileSync(keyFile, 'latin1').trim()]) {
    assert.ok(!everything.includes(secret));
  }
});

test('the daemon keeps a pool to its local limit by itself, and restores three times that', options, async (t) => {
  const { daemon } = await applianceWithCopy(t, {
    address: addressAt(endpoint),
    env,
    policy: ['--local-limit', '12MiB'],
  });
  const files = [];
  for (const night of [1, 2, 3, 4]) files.push(await putNoise(daemon, `night-${night}`, 10 * MiB));
  const diskBytes = () => filesUnder(join(daemon.data, 'pool')).reduce((sum, file) => sum + statSync(file).size, 0);
  await eventually(async () => {
    const { storedBytes, runningJobs } = await daemon.json('status');
    return storedBytes <= 12 * MiB && runningJobs === 0;
  }, 'the disks to be freed');
  await daemon.restart();
  assert.ok(diskBytes() < 13 * MiB);
  await assertRestores(daemon, files);
});

test('Object Lock holds what a checkpoint needs, is renewed, and outlasts a vandal', options, async (t) => {
  const site = siteFor(t, { url: newUrl('locked'), lock: 'compliance' });
  const [engine, contents] = [await site.owner({ graceMs: DAY_MS }), new Map()];
  await backUp(engine, contents, 50 * KiB);
  await engine.sync();
  const keys = ['capstan.json', ...(await site.keys('containers', 'catalog', 'checkpoints'))];
  const pathOf = (key) => `${site.location.url.slice('s3://'.length).replace('=', '%3D')}/${key}`;
  const assertLockedFor = async (days) => {
    for (const key of keys) {
      const [, until] = /COMPLIANCE.*<RetainUntilDate>(.*?)</.exec(await ceph.curl('GET', `${pathOf(key)}?retention=`));
      assert.equal(Math.round((Date.parse(until) - Date.now()) / DAY_MS), days, key);
    }
  };
  await assertLockedFor(2);
  await engine.offsite.setPolicy('vault', { graceMs: 5 * DAY_MS });
  await engine.sync();
  await assertLockedFor(10);
  await assert.rejects(engine.offsite.setPolicy('vault', { graceMs: 1 }), { code: 'locked' });
  const store = await site.store();
  await assert.rejects(store.remove(keys[1]), { code: 'locked' });
  await store.put('unlocked', Buffer.of(1));
  await store.remove('unlocked');
  assert.doesNotMatch(await ceph.curl('GET', 'locked?versions='), /unlocked/);

  const asOfMs = Date.now();
  await store.put(keys[1], Buffer.from('ransom'));
  for (const key of keys) await ceph.curl('DELETE', pathOf(key));
  await assert.rejects(site.recover(), /there is no copy/);
  const recovered = await site.recover({ asOfMs });
  await assertHolds(recovered, contents);
  await assert.rejects(recovered.sync(), { code: 'read-only' });
});
