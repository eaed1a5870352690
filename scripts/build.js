// Compiles the TypeScript, the C addon and the console into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';
import { buildAddon } from './build-addon.js';
import { buildCli } from './build-cli.js';
import { buildConsole } from './build-console.js';

const { status } = spawnSync('node_modules/.bin/tsc', { stdio: 'inherit' });
if (status !== 0 || !buildAddon()) process.exit(1);
await Promise.all([buildCli(), buildConsole()]);

const command = 'dist/appliance/bin.cjs';
if (existsSync(command)) chmodSync(command, 0o755);
