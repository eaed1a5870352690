// Compiles the TypeScript and the C addon into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';
import { buildAddon } from './build-addon.js';

const { status } = spawnSync('node_modules/.bin/tsc', { stdio: 'inherit' });
if (status !== 0 || !buildAddon()) process.exit(1);

const command = 'dist/appliance/bin.cjs';
if (existsSync(command)) chmodSync(command, 0o755);
