// Compiles the TypeScript into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';

const { status } = spawnSync('node_modules/.bin/tsc', { stdio: 'inherit' });
if (status !== 0) process.exit(1);

const command = 'dist/appliance/bin.cjs';
if (existsSync(command)) chmodSync(command, 0o755);
