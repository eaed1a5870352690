import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SEED } from '../rigs/random.js';
import { World } from './world.js';

const seeds = (count) => Array.from({ length: count }, (_, index) => (SEED - 1) * count + index + 1);

for (const seed of seeds(6)) {
  test(`seed ${seed} loses nothing acknowledged`, async () => {
    assert.ok((await new World(seed).run()).acknowledgements > 0);
  });
}

test('a seed replays step for step', async () => {
  const traceOf = async () => {
    const steps = [];
    // Identities are random, and decide nothing.
    await new World(SEED, { note: (step) => steps.push(step.replace(/[0-9a-f]{8,}/g, '')) }).run(5);
    return steps.join('\n');
  };
  assert.equal(await traceOf(), await traceOf());
});

const REMOVED_SYNCS = {
  "a container's data": /^file .*containers/,
  "a container's name": /^directory .*containers\//,
  'the journal': /^file .*journal/,
  'the spool': /^file .*spool/,
  "a log's name": /^directory .*logs/,
};

for (const [what, sabotage] of Object.entries(REMOVED_SYNCS)) {
  test(`the simulator notices when the fsync of ${what} is removed`, async () => {
    const runAll = async () => {
      for (const seed of seeds(40)) await new World(seed, { sabotage }).run();
    };
    await assert.rejects(
      runAll,
      (error) => error.code === 'damaged' || /^object \d+|^scrub reports a loss/.test(error.message),
    );
  });
}
