// Backups, clones, deletions, restores, collection and kills, in an order that the seed decides, on simulated disks.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CapstanError } from '#capstan/common/errors.js';
import { THOROUGH } from '#capstan/engine/index.js';
import { SEED } from '../../rigs/random.js';
import { World } from '../../simulation/world.js';

const SEEDS_PER_RUN = Number(process.env.CAPSTAN_SEEDS ?? 4);
const CRASHES_PER_SEED = 5;
/** Long enough for several collections to end between two kills. */
const STEPS_PER_DISK = 2000;

/** An operator's plan that collects again and again, and counts the races that this test is for. */
function collector(world, sabotage) {
  const rig = (parts) => {
    const { index } = parts;
    const [withCondemned, lookUp] = [index.withCondemned.bind(index), index.sparse.lookUp.bind(index.sparse)];
    let condemned = [];
    index.withCondemned = (ids, task) => {
      condemned = ids;
      return withCondemned(ids, task).finally(() => {
        condemned = [];
      });
    };
    index.sparse.lookUp = (hooks) => {
      const ids = lookUp(hooks);
      if (ids.some((id) => condemned.includes(id))) world.count('lookups in a victim');
      return ids;
    };
    sabotage?.(parts);
  };
  const collect = async ({ upkeep }) => {
    world.activities.add('collection');
    try {
      const recompress = world.random.pick(['none', 'none', 'all']);
      const report = await upkeep.collect({ ...THOROUGH, recompress });
      for (const [figure, value] of Object.entries(report)) if (value > 0) world.count(figure);
    } catch (error) {
      if (!(error instanceof CapstanError && world.faults.excuses('collection', error))) throw error;
    }
    world.activities.delete('collection');
  };
  return ({ parts }, life) => {
    rig(parts);
    life.dieAfter(world.random.integer(0, STEPS_PER_DISK * world.drives.length));
    return () => collect(parts);
  };
}

async function runSeeds(count, sabotage) {
  const totals = {};
  for (let seed = SEED * count; seed < (SEED + 1) * count; seed++) {
    const world = new World(`collection ${seed}`);
    world.operator.plan = collector(world, sabotage);
    for (const [event, times] of Object.entries(await world.run(CRASHES_PER_SEED)))
      totals[event] = (totals[event] ?? 0) + times;
  }
  return totals;
}

test('no live byte is lost', async (t) => {
  const totals = await runSeeds(SEEDS_PER_RUN);
  t.diagnostic(JSON.stringify(totals));
  for (const event of ['crashes in collection', 'lookups in a victim', 'deferredContainers', 'copiedBytes']) {
    assert.ok(totals[event] > 0, `the seeds never came to: ${event}`);
  }
});

const SABOTAGE = {
  'the holds on containers are ignored': ({ containers }) => {
    containers.holds.watch = (task) => task(new Set());
  },
  'victims are not barred': ({ index }) => {
    index.withCondemned = (_ids, task) => task();
  },
};

for (const [what, sabotage] of Object.entries(SABOTAGE)) {
  test(`the same test loses data if ${what}`, async () => {
    await assert.rejects(runSeeds(40, sabotage), ({ code }) => code === 'damaged' || code === 'not-found');
  });
}
