// Compiles the C byte loops into dist/, when they have changed. Capstan also runs without them, only slower.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const SOURCES = 'engine/native/addon';
const ADDON = 'dist/engine/native/loops.node';
const STAMP = `${ADDON}.sha256`;
const HEADERS = join(process.env.npm_config_nodedir ?? join(process.execPath, '../..'), 'include/node');

// No -march: the addon must load on any processor of its kind, and picks its vector instructions when it runs.
const FLAGS = ['-std=gnu11', '-O3', '-Wall', '-shared', '-fPIC', '-fvisibility=hidden', '-DNAPI_VERSION=8'];

function carryOnWithout(cause, remedy) {
  console.warn(`capstan: ${cause}, so the slower TypeScript loops will be used. ${remedy}, and build again.`);
}

/** Returns false if the sources do not compile. A missing compiler is only worth a notice. */
export function buildAddon() {
  const files = readdirSync(SOURCES).map((name) => join(SOURCES, name));
  const [compiler, ...compilerFlags] = (process.env.CC || 'cc').split(' ');
  const flags = [...compilerFlags, ...FLAGS, `-I${HEADERS}`, ...files.filter((file) => file.endsWith('.c'))];
  const inputs = [process.arch, compiler, flags, files.map((file) => readFileSync(file, 'utf8'))];
  const wanted = createHash('sha256').update(JSON.stringify(inputs)).digest('hex');
  if (existsSync(ADDON) && existsSync(STAMP) && readFileSync(STAMP, 'utf8') === wanted) return true;

  rmSync(ADDON, { force: true });
  if (!existsSync(join(HEADERS, 'node_api.h'))) {
    carryOnWithout(`Node's headers are not in ${HEADERS}`, 'Install them (on Debian: libnode-dev)');
    return true;
  }
  const { error, status } = spawnSync(compiler, [...flags, '-o', `${ADDON}.new`], { stdio: 'inherit' });
  if (error) {
    carryOnWithout(`there is no C compiler called ${compiler}`, 'Install one (on Debian: build-essential)');
    return true;
  }
  if (status !== 0) return false;
  renameSync(`${ADDON}.new`, ADDON);
  writeFileSync(STAMP, wanted);
  return true;
}
