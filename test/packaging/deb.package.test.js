import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, lstatSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { buildDeb, DEB_TOOLS } from '../../packaging/deb/build.js';
import { debianRoot, inRoot } from '../../packaging/debian-root.js';
import { run } from '../../packaging/tools.js';
import { needsPackages, needsRoot } from '../rigs/debian.js';
import { addonNote, checkConsole, output, roundTrip, sampleTar, whileServing } from '../rigs/installed.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { nfsUrl } from '../rigs/share-clients.js';

const skip = needsRoot('to make a Debian root') || needsPackages(...DEB_TOOLS, 'mmdebstrap', 'lintian', 'libnfs-utils');
const deb = skip || buildDeb(scratchDirectory(), { quick: true });

// It takes a minute, so it runs beside the other test.
const report = join(scratchDirectory(), 'lintian.txt');
const reportFile = openSync(report, 'w');
const stdio = ['ignore', reportFile, reportFile];
const lintian = skip || once(spawn('lintian', ['--no-cfg', '--fail-on=error,warning', deb], { stdio }), 'exit');

test('in a clean Debian 12 root', { skip }, async (t) => {
  const root = join(scratchDirectory(), 'root');
  run('cp', ['--archive', debianRoot('minimal', []), root]);
  copyFileSync(deb, join(root, 'tmp/capstan.deb'));
  for (const name of ['hosts', 'resolv.conf']) writeFileSync(join(root, 'etc', name), readFileSync(`/etc/${name}`));
  const apt = (...args) => run(...inRoot(root, 'apt-get', '--yes', '--no-install-recommends', ...args));
  const launch = (...args) => ['unshare', ['--mount-proc', `--root=${root}`, '/usr/bin/capstan', ...args]];
  const unitLink = join(root, 'etc/systemd/system/multi-user.target.wants/capstan.service');
  const tar = sampleTar('deb');

  await t.test('it installs with its dependencies, and enables its unit', () => {
    apt('update');
    apt('install', '/tmp/capstan.deb');
    assert.ok(lstatSync(unitLink).isSymbolicLink());
  });

  await t.test('it serves from /var/lib/capstan, with its own Node, addons and console', async () => {
    assert.ok(!existsSync(join(root, 'usr/bin/node')));
    await whileServing(launch, async (status) => {
      assert.equal(addonNote(status), undefined);
      await roundTrip(status, 'kept.tar', tar);
      await checkConsole(launch, status);
    });
    assert.ok(existsSync(join(root, 'var/lib/capstan/pool.json')));
  });

  await t.test('it has a man page and completions', () => {
    const page = gunzipSync(readFileSync(join(root, 'usr/share/man/man1/capstan.1.gz')));
    assert.match(String(page), /^\.SS capstan token add/m);
    const script = '. /usr/share/bash-completion/completions/capstan; COMP_WORDS=(capstan serv); COMP_CWORD=1';
    assert.equal(run(...inRoot(root, 'bash', '-c', `${script}; _capstan capstan; echo $COMPREPLY`)), 'serve\n');
  });

  await t.test('removing and purging it keep the backups', async () => {
    apt('remove', 'capstan');
    assert.match(apt('purge', 'capstan'), /backups are kept/);
    assert.ok(!existsSync(join(root, 'usr/lib/capstan')));
    assert.equal(lstatSync(unitLink, { throwIfNoEntry: false }), undefined);
    apt('install', '/tmp/capstan.deb');
    await whileServing(launch, async (status) => {
      assert.ok(tar.bytes.equals(await output('nfs-cat', [nfsUrl(status, 'backup/kept.tar')])));
    });
  });
});

test('lintian finds neither errors nor warnings', { skip }, async () => {
  const [code] = await lintian;
  assert.equal(code, 0, readFileSync(report, 'utf8'));
});
