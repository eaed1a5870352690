import { systemClock } from '../common/clock.js';
import { messageOf } from '../common/errors.js';
import type { Log } from '../common/log.js';
import type { Engine } from '../engine/index.js';
import type { Problem } from './api/schema/status.js';
import type { Appliance, Contribution, Contributions, Feature } from './feature.js';
import { startApi } from './features/api.js';
import { startFeatures } from './features/index.js';
import { Jobs } from './jobs.js';
import type { RetentionClock } from './retention-clock.js';
import { Scheduler } from './scheduler.js';
import type { Settings } from './settings/schema.js';

/** The features, running on an open engine. */
export class Daemon implements Appliance {
  readonly clock = systemClock;
  readonly jobs: Jobs;
  readonly scheduler: Scheduler;
  readonly #features: Feature[] = [];

  constructor(
    readonly dataDirectory: string,
    readonly settings: Settings,
    readonly log: Log,
    readonly engine: Engine,
    readonly retentionClock: RetentionClock,
  ) {
    this.jobs = new Jobs(this.clock, log);
    this.scheduler = new Scheduler(engine.catalog, this.jobs, this.clock, log);
  }

  /** `stop` must follow, even if this fails. */
  async start(): Promise<void> {
    const add = async <F extends Feature>(starting: F | Promise<F>): Promise<F> => {
      const feature = await starting;
      this.#features.push(feature);
      return feature;
    };
    await startFeatures(this, add);
    const routes = this.#features.flatMap((feature) => feature.routes ?? []);
    await startApi(this, routes, add);
    for (const feature of this.#features) feature.started?.();
  }

  async stop(): Promise<void> {
    await Promise.all([this.scheduler.stop(), this.jobs.stop()]);
    for (const feature of this.#features.splice(0).reverse()) {
      try {
        await feature.stop?.();
      } catch (error) {
        this.log.error({ err: error }, 'a feature did not stop cleanly');
      }
    }
  }

  retentionNowMs = (): number => this.retentionClock.nowMs();

  once = async (name: string, task: () => Promise<unknown>): Promise<void> => {
    const { catalog } = this.engine;
    const done = catalog.table<[string], true>('appliance.done');
    if (await done.get([name])) return;
    await task();
    await catalog.transact((tx) => done.put(tx, [name], true));
  };

  gather = async <K extends keyof Contributions>(
    name: K,
    ...args: Parameters<Contributions[K]>
  ): Promise<Contribution<K>[]> => {
    // One broken feature must not blank the status, or silence the others' alerts.
    const ask = async (feature: Feature) => {
      try {
        return await Reflect.apply(feature[name] ?? (() => []), feature, args);
      } catch (error) {
        this.log.error({ err: error }, `cannot gather the ${name} of a feature`);
        return name === 'problems' ? [uncheckable(error)] : [];
      }
    };
    return (await Promise.all(this.#features.map(ask))).flat();
  };
}

function uncheckable(error: unknown): Problem {
  return { key: 'unchecked', severity: 'warning', message: `A health check failed: ${messageOf(error)}` };
}
