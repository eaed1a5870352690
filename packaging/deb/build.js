import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from '../directories.js';
import { MANIFEST, run, write } from '../tools.js';
import { stageDocuments } from './documents.js';
import { stagePayload } from './payload.js';

export const DEB_TOOLS = ['dpkg-dev', 'binutils'];

/** Packs the built checkout into `directory`, and returns the package's path. `quick` compresses less. */
export function buildDeb(directory, { quick = false } = {}) {
  if (process.arch !== 'x64') throw new Error('the package is for amd64, and must be built there.');
  const { DEBFULLNAME = 'Capstan', DEBEMAIL = 'capstan@capstan.invalid', SOURCE_DATE_EPOCH } = process.env;
  const release = {
    version: MANIFEST.version.replace('-', '~'),
    maintainer: `${DEBFULLNAME} <${DEBEMAIL}>`,
    date: SOURCE_DATE_EPOCH ? new Date(SOURCE_DATE_EPOCH * 1000) : new Date(),
  };
  const root = join(scratchDirectory(), 'root');
  cpSync(new URL('tree', import.meta.url), root, { recursive: true });
  const binaries = stagePayload(join(root, 'usr/lib/capstan'));
  stageDocuments(join(root, 'usr/share'), release);

  const installedKiB = Number.parseInt(run('du', ['-sk', '--apparent-size', root]), 10);
  const fields = { ...release, installedKiB, libraries: librariesOf(binaries) };
  const control = join(root, 'DEBIAN/control');
  write(
    control,
    readFileSync(control, 'utf8').replace(/\$\{(\w+)\}/g, (_, name) => fields[name]),
  );
  write(
    join(root, 'DEBIAN/md5sums'),
    run('find', ['lib', 'usr', '-type', 'f', '-exec', 'md5sum', '{}', '+'], { cwd: root }),
  );
  run('chmod', ['-R', 'u=rwX,go=rX', root]);

  const path = join(directory, `capstan_${release.version}_amd64.deb`);
  run('dpkg-deb', ['--root-owner-group', ...(quick ? ['-Zgzip', '-z1'] : ['-Zxz']), '--build', root, path]);
  return path;
}

/** The Debian packages that these programs and addons link against. */
function librariesOf(binaries) {
  const cwd = scratchDirectory();
  write(join(cwd, 'debian/control'), 'Source: capstan\n\nPackage: capstan\nArchitecture: amd64\n');
  return /^shlibs:Depends=(.*)$/m.exec(run('dpkg-shlibdeps', ['-O', ...binaries], { cwd }))[1];
}
