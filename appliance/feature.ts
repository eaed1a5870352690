import type { Clock } from '../common/clock.js';
import type { Log } from '../common/log.js';
import type { Engine } from '../engine/index.js';
import type { Route } from './api/route.js';
import type { Fact, Hint, Problem, Service } from './api/schema/status.js';
import type { Jobs } from './jobs.js';
import type { RetentionClock } from './retention-clock.js';
import type { Scheduler } from './scheduler.js';
import type { Settings } from './settings/schema.js';

/** What the daemon hands to each feature. */
export interface Appliance {
  readonly dataDirectory: string;
  readonly settings: Settings;
  readonly log: Log;
  readonly clock: Clock;
  readonly engine: Engine;
  readonly jobs: Jobs;
  readonly scheduler: Scheduler;
  readonly retentionClock: RetentionClock;
  /** The time to judge retention locks by. No jump of the system clock moves it ahead. */
  retentionNowMs(): number;
  /** Runs `task` unless it has ever run to its end on this pool. A crash can make it run twice. */
  once(name: string, task: () => Promise<unknown>): Promise<void>;
  /** What all the features contribute under this name. */
  gather<K extends keyof Contributions>(name: K, ...args: Parameters<Contributions[K]>): Promise<Contribution<K>[]>;
}

/** One sample of a Prometheus metric. */
export interface Metric {
  /** Without the prefix `capstan_`. One that ends in `_total` is a counter, and any other a gauge. */
  name: string;
  help: string;
  labels?: Record<string, string>;
  value: number;
}

type Items<T> = T[] | Promise<T[]>;

/** Each is asked often, so it answers from what it already knows. */
export interface Contributions {
  services(): Items<Service>;
  facts(): Items<Fact>;
  /** All that is wrong now. A problem is an alert for as long as it is returned. */
  problems(): Items<Problem>;
  metrics(): Items<Metric>;
  /** `host` is a name or an address of the appliance, with IPv6 in brackets. */
  hints(host: string): Items<Hint>;
}

export type Contribution<K extends keyof Contributions> = Awaited<ReturnType<Contributions[K]>>[number];

/** A running part of the daemon. Each is started by one line of features/index.ts. */
export interface Feature extends Partial<Contributions> {
  routes?: Route[];
  /** Called once every feature has started. */
  started?(): void;
  /** Features stop in the reverse of their order, after the jobs and before the engine. */
  stop?(): void | Promise<void>;
}
