// The long simulation:
//   npm run simulate -- [--crashes N] [--seed FIRST] [--jobs N] [--trace] [--without-sync PATTERN]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { inspect, parseArgs } from 'node:util';
import { CRASHES_PER_SEED, World } from './world.js';

const SEEDS_PER_REPORT = 25;

const { values } = parseArgs({
  options: {
    crashes: { type: 'string', default: '10000' },
    seed: { type: 'string', default: '1' },
    jobs: { type: 'string', default: String(availableParallelism()) },
    trace: { type: 'boolean' },
    'without-sync': { type: 'string' },
  },
});

/** In a child: runs one seed for the parent. */
async function simulate(seed) {
  const sabotage = values['without-sync'] && new RegExp(values['without-sync']);
  // Stack traces are dear, and a replay has them.
  Error.stackTraceLimit = values.trace ? 20 : 0;
  const world = new World(seed, { sabotage, note: values.trace ? console.log : undefined });
  const failure = await world.run().then(() => undefined, inspect);
  process.send({ counts: world.counts, failure });
}

async function direct() {
  const [crashCount, firstSeed, jobCount] = [values.crashes, values.seed, values.jobs].map(Number);
  if (![crashCount, firstSeed, jobCount].every((value) => Number.isInteger(value) && value > 0)) {
    throw new Error('--crashes, --seed and --jobs take whole numbers above 0.');
  }
  const seedCount = Math.ceil(crashCount / CRASHES_PER_SEED);
  const totals = {};
  let [startedCount, doneCount, failedCount] = [0, 0, 0];

  async function job() {
    // Each life leaves a whole engine as garbage, which a large young generation frees cheaply.
    const execArgv = ['--min-semi-space-size=32', '--max-semi-space-size=32', '--single-threaded-gc'];
    const child = fork(fileURLToPath(import.meta.url), process.argv.slice(2), { execArgv });
    child.on('exit', (code) => code === 0 || process.exit(1));
    while (startedCount < seedCount) {
      const seed = firstSeed + startedCount++;
      child.send(seed);
      const [{ counts, failure }] = await once(child, 'message');
      for (const [event, count] of Object.entries(counts)) totals[event] = (totals[event] ?? 0) + count;
      if (failure) {
        failedCount++;
        console.error(`Seed ${seed} failed. Replay: --seed ${seed} --crashes ${CRASHES_PER_SEED} --trace\n${failure}`);
      }
      if (++doneCount % SEEDS_PER_REPORT === 0) console.error(`${doneCount} of ${seedCount} seeds`);
    }
    child.disconnect();
  }
  await Promise.all(Array.from({ length: Math.min(jobCount, seedCount) }, job));
  console.table(Object.fromEntries(Object.entries(totals).sort()));
  console.log(`${failedCount} of ${seedCount} seeds failed.`);
  process.exitCode = failedCount > 0 ? 1 : 0;
}

if (process.send) process.on('message', simulate);
else await direct();
