// Runs the tests: `node test/run.js [SUITE | FILE | FOLDER]...`. With no argument it runs the quick suite.
// A file named NAME.SUITE.test.js belongs to that suite, and a plain NAME.test.js to the quick one.
// A folder stands for its quick tests alone.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join, normalize } from 'node:path';

/** The word `slow` stands for every suite but these. The last two build in the checkout, so nothing may run beside them. */
const APART = ['quick', 'package', 'image'];

const suiteOf = (file) => /\.([a-z]+)\.test\.js$/.exec(file)?.[1] ?? 'quick';
const files = readdirSync('test', { recursive: true })
  .filter((file) => file.endsWith('.test.js'))
  .map((file) => join('test', file))
  .sort();

function select(word) {
  const path = normalize(word);
  const chosen = files.filter(
    (file) =>
      word === 'all' ||
      word === suiteOf(file) ||
      (word === 'slow' && !APART.includes(suiteOf(file))) ||
      file === path ||
      (file.startsWith(join(path, '/')) && suiteOf(file) === 'quick'),
  );
  if (chosen.length > 0) return chosen;
  const suites = [...new Set(files.map(suiteOf))].join(', ');
  console.error(`No tests match "${word}". Name a file, a folder, "all", "slow" or a suite: ${suites}.`);
  return process.exit(2);
}

const words = process.argv.length > 2 ? process.argv.slice(2) : ['quick'];
const flags = ['--test', '--test-reporter=spec', '--test-concurrency=2'];
const { status } = spawnSync(process.execPath, [...flags, ...new Set(words.flatMap(select))], { stdio: 'inherit' });
process.exit(status ?? 1);
