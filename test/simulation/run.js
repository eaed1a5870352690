// The long simulation: `npm run simulate -- [--crashes N] [--seed FIRST] [--trace] [--without-sync PATTERN]`.
import { parseArgs } from 'node:util';
import { CRASHES_PER_SEED, World } from './world.js';

const { values } = parseArgs({
  options: {
    crashes: { type: 'string', default: '10000' },
    seed: { type: 'string', default: '1' },
    trace: { type: 'boolean' },
    'without-sync': { type: 'string' },
  },
});
const [crashCount, firstSeed] = [Number(values.crashes), Number(values.seed)];
if (!(crashCount > 0 && Number.isInteger(firstSeed))) throw new Error('--crashes and --seed take whole numbers.');
const sabotage = values['without-sync'] && new RegExp(values['without-sync']);

const totals = {};
let failedSeeds = 0;
const seedCount = Math.ceil(crashCount / CRASHES_PER_SEED);
for (let seed = firstSeed; seed < firstSeed + seedCount; seed++) {
  const world = new World(seed, { sabotage, note: values.trace ? console.log : undefined });
  await world.run().catch((error) => {
    failedSeeds++;
    console.error(`Seed ${seed} failed. Replay it with --seed ${seed} --crashes ${CRASHES_PER_SEED} --trace\n`, error);
  });
  for (const [event, count] of Object.entries(world.counts)) totals[event] = (totals[event] ?? 0) + count;
}
console.table(Object.fromEntries(Object.entries(totals).sort()));
console.log(`${failedSeeds} of ${seedCount} seeds failed.`);
process.exitCode = failedSeeds > 0 ? 1 : 0;
