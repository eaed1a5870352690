// Compiles the TypeScript, the C addon and the console into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { buildAddon } from './build-addon.js';
import { buildCli } from './build-cli.js';
import { buildConsole } from './build-console.js';
import { pruneOutput } from './prune.js';

const { status } = spawnSync('node_modules/.bin/tsc', { stdio: 'inherit' });
if (status !== 0 || !buildAddon()) process.exit(1);
pruneOutput('.', 'dist');
await Promise.all([buildCli(), buildConsole()]);
chmodSync('dist/appliance/bin.cjs', 0o755);
