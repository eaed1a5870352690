// Builds a checkout that has never been built, such as the clone that npm makes to install from a git URL.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const { npm_command: command, npm_config_global: isGlobal, npm_config_install_links: copies } = process.env;
const npm = (...args) => execFileSync('npm', args, { stdio: 'inherit' });

// `npm ci` is the first step of `npm run setup`, whose second is the build.
if (command === 'ci' || existsSync('dist')) process.exit(0);

// npm would link the prefix to its clone, and then delete the clone.
if (isGlobal && !copies && process.cwd().includes('git-clone')) {
  console.error('capstan: npm cannot build a git URL under --global alone. Add --install-links to the command.');
  process.exit(1);
}
// Under --global, npm does not give its clone the compiler.
if (!existsSync('node_modules/.bin/tsc'))
  npm('ci', '--global=false', '--prefix=.', '--include=dev', '--ignore-scripts');
npm('run', 'build');
