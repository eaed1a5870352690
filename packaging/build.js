// Builds the Debian package, or that and the appliance image. `npm run deb` and `npm run image` call it.
import { mkdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { installPackages } from './apt.js';
import { buildDeb, DEB_TOOLS } from './deb/build.js';
import { buildImage, IMAGE_TOOLS } from './image/build.js';

const USAGE = 'usage: node packaging/build.js deb|image [--out DIR] [--quick] [--ssh-key FILE.pub]';
const OPTIONS = {
  out: { type: 'string', default: 'build' },
  quick: { type: 'boolean' },
  'ssh-key': { type: 'string' },
};

function main() {
  const { positionals, values } = parseArgs({ options: OPTIONS, allowPositionals: true });
  const target = positionals.join(' ');
  if (target !== 'deb' && target !== 'image') throw new Error(USAGE);
  const sshKeys = values['ssh-key'] && readFileSync(values['ssh-key'], 'utf8');
  if (sshKeys?.includes('PRIVATE KEY')) throw new Error(`${values['ssh-key']} is a private key. Name its .pub file.`);
  if (target === 'image' && process.getuid() !== 0) throw new Error('the build of an image needs root. Use sudo.');
  const obstacle = installPackages([...DEB_TOOLS, ...(target === 'image' ? IMAGE_TOOLS : [])]);
  if (obstacle) throw new Error(`the build ${obstacle}`);

  const directory = resolve(values.out);
  mkdirSync(directory, { recursive: true });
  const deb = buildDeb(directory, values);
  console.log(deb);
  if (target === 'image') console.log(buildImage(deb, directory, { ...values, sshKeys }));
}

// The modes of the files that it packs must not depend on the caller's.
process.umask(0o022);
try {
  main();
} catch (error) {
  console.error(`capstan: ${error.message}`);
  process.exitCode = 1;
}
