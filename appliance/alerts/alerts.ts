import type { Clock } from '../../common/clock.js';
import { CapstanError, messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Catalog, Table } from '../../engine/index.js';
import { Alert } from '../api/schema/alerts.js';
import type { Problem } from '../api/schema/status.js';
import type { Channel } from './channels.js';

const MAX_RESOLVED_ALERTS = 200;

interface Tracked extends Alert {
  /** When there was last something to tell: that it was raised, got worse, went on, or was resolved. */
  newsAtMs: number;
  /** The channels that have yet to be told. */
  untold: string[];
}

export interface AlertOptions {
  catalog: Catalog;
  clock: Clock;
  log: Log;
  channels(): Channel[];
  remindEveryMs(): number;
}

/** Turns the problems of the moment into alerts with a beginning and an end, and tells each channel of them once. */
export class Alerts {
  /** Why each channel's last delivery failed. */
  readonly channelErrors = new Map<string, string>();
  readonly #table: Table<[number], Tracked>;
  readonly #turns = new Semaphore();
  /** Oldest first. An entry is replaced, never edited. */
  readonly #alerts = new Map<number, Tracked>();
  #lastId = 0;

  private constructor(private readonly options: AlertOptions) {
    this.#table = options.catalog.table('appliance.alerts');
  }

  static async open(options: AlertOptions): Promise<Alerts> {
    const opened = new Alerts(options);
    for await (const [[id], alert] of opened.#table.scan()) {
      opened.#alerts.set(id, alert);
      opened.#lastId = id;
    }
    return opened;
  }

  /** The open ones first, and the newest first among those. */
  list(): Alert[] {
    return [...this.#resolved(), ...this.#open()].reverse().map((alert) => Alert.parse(alert));
  }

  /** `findProblems` is called in turn, so that an older finding never overrules a newer one. */
  update(findProblems: () => Promise<Problem[]>): Promise<void> {
    return this.#turns.run(async () => {
      const problems = new Map((await findProblems()).map((problem) => [problem.key, problem]));
      const open = this.#open();
      const changed = open.flatMap((alert) => this.#follow(alert, problems.get(alert.key)) ?? []);
      for (const { key } of open) problems.delete(key);
      for (const problem of problems.values()) {
        changed.push(this.#withNews({ ...problem, id: ++this.#lastId, raisedAtMs: this.options.clock.nowMs() }));
      }
      await this.#save(changed);
    });
  }

  acknowledge(id: number, acknowledgedBy: string): Promise<Alert> {
    return this.#turns.run(async () => {
      const alert = this.#alerts.get(id);
      if (!alert)
        throw new CapstanError('not-found', `there is no alert ${id}. Run \`capstan alert list\` to see them.`);
      await this.#save([{ ...alert, acknowledgedBy }]);
      return Alert.parse(this.#alerts.get(id));
    });
  }

  /** Sends each channel one message with all that it has yet to hear. What fails is sent again next time. */
  async deliver(signal?: AbortSignal): Promise<void> {
    const channels = this.options.channels();
    for (const name of this.channelErrors.keys())
      if (!channels.some((channel) => channel.name === name)) this.channelErrors.delete(name);
    await Promise.all(channels.map((channel) => this.#deliverBy(channel, signal)));
  }

  async #deliverBy({ name, send }: Channel, signal?: AbortSignal): Promise<void> {
    const news = [...this.#alerts.values()].filter(({ untold }) => untold.includes(name));
    if (news.length === 0) return;
    try {
      await send(
        news.map((alert) => Alert.parse(alert)),
        signal,
      );
      this.channelErrors.delete(name);
    } catch (error) {
      this.channelErrors.set(name, messageOf(error));
      return;
    }
    await this.#turns.run(() => {
      const told = news.flatMap(({ id, newsAtMs }) => {
        const alert = this.#alerts.get(id);
        return alert?.newsAtMs === newsAtMs ? { ...alert, untold: alert.untold.filter((other) => other !== name) } : [];
      });
      return this.#save(told);
    });
  }

  /** What becomes of an open alert, if that is news. */
  #follow(alert: Tracked, problem: Problem | undefined): Tracked | undefined {
    const nowMs = this.options.clock.nowMs();
    if (!problem) return this.#withNews({ ...alert, resolvedAtMs: nowMs });
    if (problem.severity === 'critical' && alert.severity !== 'critical') {
      return this.#withNews({ ...alert, ...problem, acknowledgedBy: undefined });
    }
    const current = { ...alert, message: problem.message };
    if (!alert.acknowledgedBy && nowMs - alert.newsAtMs >= this.options.remindEveryMs()) return this.#withNews(current);
    this.#alerts.set(alert.id, current);
    return undefined;
  }

  #withNews(alert: Alert & Partial<Tracked>): Tracked {
    const { clock, log, channels } = this.options;
    if (alert.resolvedAtMs === undefined) log.warn({ alert: alert.key }, alert.message);
    else log.info({ alert: alert.key }, 'alert resolved');
    const newsAtMs = Math.max(clock.nowMs(), (alert.newsAtMs ?? 0) + 1);
    return { ...alert, newsAtMs, untold: channels().map(({ name }) => name) };
  }

  /** A pool that cannot be written is the very thing to be told of, so alerts go on from memory. */
  async #save(changed: Tracked[]): Promise<void> {
    if (changed.length === 0) return;
    for (const alert of changed) this.#alerts.set(alert.id, alert);
    const dropped = this.#resolved().slice(0, -MAX_RESOLVED_ALERTS);
    for (const { id } of dropped) this.#alerts.delete(id);
    await this.options.catalog
      .transact((tx) => {
        for (const alert of changed) this.#table.put(tx, [alert.id], alert);
        for (const { id } of dropped) this.#table.delete(tx, [id]);
      })
      .catch((err) => this.options.log.error({ err }, 'cannot save the alerts'));
  }

  #open(): Tracked[] {
    return [...this.#alerts.values()].filter(({ resolvedAtMs }) => resolvedAtMs === undefined);
  }

  #resolved(): Tracked[] {
    return [...this.#alerts.values()].filter(({ resolvedAtMs }) => resolvedAtMs !== undefined);
  }
}
