// Compiles the addon for the machine that the npm package is installed on. In a checkout, the build does that.
import { existsSync } from 'node:fs';
import { buildAddon } from './build-addon.js';

if (!existsSync('tsconfig.json') && !buildAddon()) {
  console.warn('capstan: the addon does not compile here, so the slower TypeScript loops will be used.');
}
