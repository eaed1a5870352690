// Bundles ui/web into dist/ui/web. The folder sign-in/ is served to anyone, so it holds what both pages share.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const [SOURCE, TARGET] = ['ui/web', 'dist/ui/web'];
const COPIED = ['index.html', 'sign-in/index.html', 'sign-in/icon.svg'];

/** Zod's translations, which nothing here uses, would be half of each bundle. */
const withoutLocales = {
  name: 'without-locales',
  setup: ({ onLoad }) => onLoad({ filter: /\/zod\/v4\/locales\/index\.js$/ }, () => ({ contents: 'export {}' })),
};

export async function buildConsole() {
  const { metafile } = await build({
    entryPoints: {
      main: `${SOURCE}/main.tsx`,
      'sign-in/main': `${SOURCE}/sign-in/main.tsx`,
      'sign-in/style': `${SOURCE}/styles/index.css`,
    },
    inject: [`${SOURCE}/no-eval.ts`],
    outdir: TARGET,
    tsconfig: `${SOURCE}/tsconfig.json`,
    format: 'esm',
    bundle: true,
    minify: true,
    plugins: [withoutLocales],
    legalComments: 'none',
    metafile: true,
  });
  for (const name of COPIED) cpSync(`${SOURCE}/${name}`, `${TARGET}/${name}`);
  writeFileSync(`${TARGET}/licences.txt`, licencesOf(Object.keys(metafile.inputs)));
}

/** The bundled packages are not installed with Capstan, so their notices must travel with the bundle. */
function licencesOf(inputs) {
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...packages].sort().map((directory) => {
    const { name, version } = JSON.parse(readFileSync(`${directory}/package.json`, 'utf8'));
    const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
    return `==== ${name} ${version}\n\n${readFileSync(`${directory}/${file}`, 'utf8')}`;
  });
  return notices.join('\n');
}
