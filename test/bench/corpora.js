// Real backup streams: successive versions of Debian's Linux packages, as tar files.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { downloadPackage } from '../rigs/debian.js';
import { cacheDirectory } from '../rigs/scratch.js';

const aptCache = (...args) => spawnSync('apt-cache', args, { encoding: 'utf8' }).stdout ?? '';
const matches = (text, pattern) => [...new Set([...text.matchAll(pattern)].map((match) => match[1]))];

const CORPORA = {
  'kernel-4': {
    versions: ['6.1.170-3', '6.1.176-1', '6.1.187-1', '6.1.195-1'],
    onOffer: () => matches(aptCache('madison', 'linux-source-6.1'), /\| +(\S+) \|.*Packages$/gm),
    packageName: (version) => `linux-source-6.1=${version}`,
    fileName: (version) => `linux-source-6.1_${version}.tar`,
    unpack: 'dpkg-deb --fsys-tarfile "$1" | tar -xO ./usr/src/linux-source-6.1.tar.xz | xz -d > "$2"',
  },
  'headers-9': {
    versions: ['47', '50', '53', '54', '55', '56', '57', '58', '59'],
    onOffer: () => matches(aptCache('pkgnames', 'linux-headers-6.1.0-'), /^linux-headers-6\.1\.0-(\d+)-common$/gm),
    packageName: (version) => `linux-headers-6.1.0-${version}-common`,
    fileName: (version) => `linux-headers-6.1.0-${version}-common.tar`,
    unpack: 'dpkg-deb --fsys-tarfile "$1" > "$2"',
  },
};

export const CORPUS_NAMES = Object.keys(CORPORA);

/** The reference versions that can still be had, made up to their number with the newest others on offer. */
function chooseVersions({ versions, onOffer }, isCached) {
  if (process.getuid() === 0) spawnSync('apt-get', ['-qq', 'update'], { stdio: 'inherit' });
  const oldestFirst = (a, b) => a.localeCompare(b, 'en', { numeric: true });
  const offered = onOffer();
  const kept = versions.filter((version) => isCached(version) || offered.includes(version));
  const others = offered.filter((version) => !versions.includes(version)).sort(oldestFirst);
  return [...kept, ...others.reverse()].slice(0, versions.length).sort(oldestFirst);
}

function fetchFiles(name) {
  const corpus = CORPORA[name];
  const directory = cacheDirectory('corpora');
  const pathOf = (version) => join(directory, corpus.fileName(version));
  const isCached = (version) => existsSync(pathOf(version));
  const choicePath = join(directory, `${name}.json`);
  const earlier = existsSync(choicePath) ? JSON.parse(readFileSync(choicePath)) : corpus.versions;
  const versions = earlier.every(isCached) ? earlier : chooseVersions(corpus, isCached);
  if (versions.length < 2)
    throw new Error(`apt offers too few versions for ${name}. Name your own: --corpus A.tar,B.tar`);

  for (const version of versions.filter((version) => !isCached(version))) {
    console.error(`Fetching ${corpus.fileName(version)}`);
    const partial = `${pathOf(version)}.partial`;
    const args = ['-o', 'pipefail', '-c', corpus.unpack, 'bash', downloadPackage(corpus.packageName(version)), partial];
    execFileSync('bash', args, { stdio: 'inherit' });
    renameSync(partial, pathOf(version));
  }
  if (versions !== earlier) writeFileSync(choicePath, JSON.stringify(versions));
  return { files: versions.map(pathOf), isReference: String(versions) === String(corpus.versions) };
}

function ownFiles(list) {
  const files = list.split(',');
  if (files.length >= 2 && files.every(existsSync)) return { files, isReference: false };
  throw new Error(`--corpus takes ${CORPUS_NAMES.join(', ')}, or two or more existing files with commas between them.`);
}

/** `files` holds the paths, oldest first. `isReference` says that they are the ones that the targets were set on. */
export function fetchCorpus(name) {
  const { files, isReference } = Object.hasOwn(CORPORA, name) ? fetchFiles(name) : ownFiles(name);
  const sizes = files.map((file) => statSync(file).size);
  const names = files.map((file) => basename(file)).join(', ');
  const summary = `Corpus: ${names}.${isReference ? '' : ' These are not the versions that the targets were set on.'}`;
  return { name, files, sizes, isReference, summary };
}
