// Bundles what every command loads, some 200 modules, into one file, which Node reads much sooner.
import { relative, resolve } from 'node:path';
import { build } from 'esbuild';

const DIRECTORY = 'dist/appliance';

/** What a command imports only when it runs, such as the engine, stays in its own files. */
const leaveLazyImports = {
  name: 'leave lazy imports',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) =>
      kind === 'dynamic-import'
        ? { path: `./${relative(DIRECTORY, resolve(resolveDir, path))}`, external: true }
        : null,
    ),
};

export function buildCli() {
  return build({
    entryPoints: [`${DIRECTORY}/main.js`],
    outfile: `${DIRECTORY}/main.bundle.js`,
    bundle: true,
    platform: 'node',
    format: 'esm',
    // It is CommonJS, whose calls of `require` would not work in here.
    external: ['commander'],
    plugins: [leaveLazyImports],
  });
}
