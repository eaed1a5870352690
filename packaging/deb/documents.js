// What the package puts under /usr/share.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { CHECKOUT, MANIFEST, run, write } from '../tools.js';
import { manualPage } from './manual.js';
import { NODE, nodeRelease, runTimePackages } from './payload.js';

const COMPLETIONS = {
  bash: 'bash-completion/completions/capstan',
  zsh: 'zsh/vendor-completions/_capstan',
  fish: 'fish/vendor_completions.d/capstan.fish',
};

export function stageDocuments(share, { version, maintainer, date }) {
  const writeCompressed = (path, text) => write(join(share, `${path}.gz`), gzipSync(text, { level: 9 }));
  const signature = ` -- ${maintainer}  ${date.toUTCString().replace('GMT', '+0000')}`;
  cpSync(join(CHECKOUT, 'docs'), join(share, 'doc/capstan'), { recursive: true });
  writeCompressed(
    'doc/capstan/changelog',
    `capstan (${version}) stable; urgency=medium\n\n  * Capstan ${version}.\n\n${signature}\n`,
  );
  writeCompressed('doc/capstan/bundled-licences', bundledLicences());
  writeCompressed('man/man1/capstan.1', manualPage(version, date));
  for (const [shell, path] of Object.entries(COMPLETIONS)) {
    write(join(share, path), run(process.execPath, [join(CHECKOUT, MANIFEST.bin.capstan), 'completion', shell]));
  }
}

function bundledLicences() {
  const node = { path: 'node', version: NODE.version, license: 'MIT', licenceFiles: [join(nodeRelease(), 'LICENSE')] };
  const licenceFiles = [join(CHECKOUT, 'dist/ui/web/licences.txt')];
  return [node, ...runTimePackages(), { path: 'dist/ui/web', version: MANIFEST.version, licenceFiles }]
    .flatMap(({ path, version, license = 'see below', licenceFiles }) => [
      `==== ${path} ${version} (${license})`,
      ...licenceFiles.map((file) => readFileSync(file, 'utf8')),
    ])
    .join('\n\n');
}
