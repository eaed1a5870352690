// Runs the engine's upkeep beside the clients.
import { CapstanError } from '#capstan/common/errors.js';

export class Operator {
  constructor(world) {
    this.world = world;
    this.random = world.random;
  }

  async act(engine) {
    if (!this.random.chance(0.05)) return;
    const [activity, chore] = this.random.pick([
      ['collection', () => engine.parts.upkeep.collect()],
      ['a checkpoint', () => engine.catalog.compact()],
      [
        'repair',
        async () => {
          await engine.pool.care.checkDisks();
          await engine.pool.care.repairLogs();
          for await (const [[id]] of engine.parts.containers.records.scan()) await engine.pool.care.repair(id);
        },
      ],
    ]);
    this.world.activities.add(activity);
    try {
      await chore();
    } catch (error) {
      if (!(error instanceof CapstanError && this.world.faults.excuses(activity, error))) throw error;
    }
    this.world.activities.delete(activity);
  }
}
