// Runs the engine's upkeep beside the clients.
import assert from 'node:assert/strict';
import { CapstanError } from '#capstan/common/errors.js';
import { Drive } from './disk.js';

const MAX_REPLACEMENTS = 2;

export class Operator {
  #replacements = 0;
  /** The disk that is being replaced, and its successor. It may take many lives. */
  #swap;

  constructor(world) {
    this.world = world;
    this.random = world.random;
  }

  /** Each life favours one chore, so that the short ones get their share of the crashes. */
  plan(engine) {
    const collection = ['collection', () => engine.parts.upkeep.collect()];
    const checkpoint = ['a checkpoint', () => engine.catalog.compact()];
    const chores = [
      ...[collection, collection, checkpoint, checkpoint],
      ['repair', () => this.scrub(engine)],
      ['repair', () => this.#replaceDisk(engine)],
      ['copying', () => engine.guardian.replicate({ budgetShare: this.random.pick([0, 0.3, 2]) })],
    ];
    const favourite = this.random.pick(chores);
    const eagerness = this.random.pick([0.01, 0.1, 0.5]);
    return async () => {
      if (this.random.chance(eagerness))
        await this.#do(...(this.random.chance(0.8) ? favourite : this.random.pick(chores)));
    };
  }

  async scrub({ guardian }) {
    const { damage } = await guardian.scrub();
    // While reads fail at random, sound data can look lost.
    if (!this.world.faults.disruptive) assert.deepEqual(damage.objects, [], 'scrub reports a loss');
  }

  async #do(activity, chore) {
    this.world.note(`OPERATOR ${activity}`);
    this.world.activities.add(activity);
    try {
      await chore();
    } catch (error) {
      if (!(error instanceof CapstanError && this.world.faults.excuses(activity, error))) throw error;
    }
    this.world.activities.delete(activity);
  }

  async #replaceDisk({ pool: { care }, guardian }) {
    const { drives, faults } = this.world;
    const members = drives.filter((drive) => care.disks().some(({ path }) => path === drive.path));
    if (!members.includes(this.#swap?.old)) {
      if (this.#replacements++ >= MAX_REPLACEMENTS) return guardian.rebuild();
      const old = members.find((drive) => faults.isSick(drive)) ?? this.random.pick(members);
      this.#swap = { old, fresh: new Drive(`disk${drives.length}`) };
      drives.push(this.#swap.fresh);
      faults.replace(old, this.#swap.fresh);
    }
    const { old, fresh } = this.#swap;
    const undisturbed = faults.calm && fresh.mounted;
    try {
      await care.beginRetiring(old.path, fresh.path);
      await guardian.rebuild();
      this.world.count('replaced disks');
    } catch (error) {
      if (undisturbed || !(error instanceof CapstanError)) throw error;
    }
  }
}
