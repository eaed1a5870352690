import assert from 'node:assert/strict';
import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CHECKOUT } from '../../packaging/tools.js';
import { needsPackages } from '../rigs/debian.js';
import { addonNote, checkConsole, output, roundTrip, whileServing } from '../rigs/installed.js';
import { scratchDirectory } from '../rigs/scratch.js';

const skip = needsPackages('libnfs-utils', 'git', 'gcc');

/** zstd-napi downloads its addon, or compiles for a minute. The checkout's own stands in for the download. */
async function prebuiltZstd() {
  const [directory, source] = [scratchDirectory(), join(CHECKOUT, 'node_modules/zstd-napi')];
  const { version, binary } = JSON.parse(readFileSync(join(source, 'package.json')));
  const name = `zstd-napi-v${version}-napi-v${binary.napi_versions.at(-1)}-${process.platform}-${process.arch}.tar.gz`;
  await output('tar', ['-czf', join(directory, name), '-C', source, 'build/Release/binding.node']);
  return directory;
}

// Without what an enclosing `npm run` has set.
const environment = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('npm_')));
environment.npm_config_zstd_napi_local_prebuilds = await prebuiltZstd();

async function npm(args, { cwd = scratchDirectory(), env } = {}) {
  return String(await output('npm', [...args, '--prefer-offline'], { cwd, env: { ...environment, ...env } }));
}

/** A repository with the checkout's files as they are now, committed or not. */
async function repository() {
  const directory = scratchDirectory();
  const files = await output('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: CHECKOUT,
  });
  for (const file of String(files)
    .split('\0')
    .filter((name) => name && existsSync(join(CHECKOUT, name)))) {
    cpSync(join(CHECKOUT, file), join(directory, file));
  }
  const git = (...args) =>
    output('git', ['-c', 'user.name=test', '-c', 'user.email=test@test.invalid', ...args], { cwd: directory });
  for (const step of ['init', 'add --all', 'commit --no-verify --no-gpg-sign --message=test'])
    await git(...step.split(' '));
  return directory;
}

function installedIn(prefix) {
  const data = scratchDirectory();
  return (...args) => [join(prefix, 'bin/capstan'), ['--data', data, ...args]];
}

async function checkInstalled(prefix) {
  const launch = installedIn(prefix);
  await whileServing(launch, async (status) => {
    await checkConsole(launch, status);
    assert.equal(addonNote(status), undefined);
    await roundTrip(status, 'first.tar');
  });
}

test('the tarball of `npm pack`', { skip }, async (t) => {
  const [packed, prefix] = [scratchDirectory(), scratchDirectory()];
  // The scripts would rebuild dist/ under the feet of other tests.
  const name = await npm(['pack', '--ignore-scripts', '--silent', `--pack-destination=${packed}`], { cwd: CHECKOUT });
  await npm(['install', '--global', `--prefix=${prefix}`, join(packed, name.trim())]);

  await t.test('serves from an empty prefix', () => checkInstalled(prefix));

  for (const [trouble, CC] of Object.entries({ 'is missing': '/nonexistent/cc', fails: 'false' })) {
    await t.test(`runs on the twin, and says so, where the compiler ${trouble}`, async () => {
      const rebuild = ['rebuild', '--global', `--prefix=${prefix}`, 'capstan'];
      await npm(rebuild, { env: { CC } });
      await whileServing(installedIn(prefix), async (status) => {
        assert.match(addonNote(status), /not built/);
        await roundTrip(status, 'twin.tar');
      });
    });
  }
});

test('a git URL builds, and serves from an empty prefix', { skip }, async () => {
  const [source, prefix] = [await repository(), scratchDirectory()];
  await npm(['install', '--global', '--install-links', `--prefix=${prefix}`, `git+file://${source}`]);
  rmSync(source, { recursive: true });
  await checkInstalled(prefix);
});
