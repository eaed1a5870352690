// The Network Status Monitor, version 1: X/Open XNFS, chapter 11. It tells each side when the other has restarted.
import type { Clock } from '../../../common/clock.js';
import { messageOf } from '../../../common/errors.js';
import type { Log } from '../../../common/log.js';
import type { Catalog, Table } from '../../../engine/index.js';
import { callByProgram } from '../../rpc/port-mapper.js';
import type { Call, Peer, Program } from '../../rpc/protocol.js';
import type { LockManager } from './lock-manager.js';

export const NSM = { number: 100_024, version: 1 };
const NsmProcedure = { status: 1, notify: 6 } as const;
const SUCCESS = 0;
export const MAX_HOST_NAME_BYTES = 1024;
export const MAX_HOSTS = 1000;
/** A client with no lock that has not asked for one for this long gives up its place to a new client. */
export const IDLE_HOST_MS = 60_000;
/** After a restart, how long only the locks that were held before it may be taken. */
export const GRACE_MS = 45_000;
const RETRY_NOTICE_MS = 5000;

export const hostKey = ({ remoteAddress }: Peer, name: string): string => `${remoteAddress} ${name}`;

interface Host {
  /** Grows each time the client starts. */
  state: number;
  askedAtMs: number;
  saved: Promise<void>;
}

export class StatusMonitor {
  readonly #hosts = new Map<string, Host>();
  readonly #table: Table<[host: string], Peer>;
  readonly #unnotified = new Map<string, Peer>();
  #state = 0;
  #graceEndsMs = 0;
  #stopped = false;

  constructor(
    private readonly catalog: Catalog,
    private readonly locks: LockManager,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.#table = catalog.table('nas.lock-holders');
  }

  get inGrace(): boolean {
    return this.clock.elapsedMs() < this.#graceEndsMs;
  }

  /** Begins a period of grace, if any client may have held locks. Call it before serving. */
  async load(): Promise<void> {
    for await (const [[key], peer] of this.#table.scan()) this.#unnotified.set(key, peer);
    if (this.#unnotified.size === 0) return;
    // An odd number means "up".
    this.#state = 2 * ((await this.catalog.sequence('nas.restarts').next()) % 2 ** 30) + 1;
    this.#graceEndsMs = this.clock.elapsedMs() + GRACE_MS;
  }

  /** Tells those clients to take their locks again, and keeps trying while the grace lasts. */
  async announce(): Promise<void> {
    await Promise.all([...this.#unnotified].map(([key, peer]) => this.#notify(key, peer)));
    if (this.#stopped || this.#graceEndsMs === 0) return;
    if (this.inGrace) this.clock.after(RETRY_NOTICE_MS, () => this.#stopped || this.announce());
    else await this.#forgetIdle();
  }

  /** Notes durably that a client is about to hold a lock. Returns false if too many do. */
  async watch({ remoteAddress, localAddress }: Peer, key: string, state: number): Promise<boolean> {
    let host = this.#hosts.get(key);
    if (!host) {
      const idle = this.#hosts.size >= MAX_HOSTS ? this.#idleHost() : undefined;
      if (idle) this.#hosts.delete(idle);
      if (this.#hosts.size >= MAX_HOSTS) return false;
      const saved = this.catalog.transact((tx) => {
        if (idle) this.#table.delete(tx, [idle]);
        this.#table.put(tx, [key], { remoteAddress, localAddress });
      });
      host = { state, askedAtMs: 0, saved };
      this.#hosts.set(key, host);
      saved.catch(() => this.#hosts.delete(key));
    }
    // The client has restarted, and its notice went astray.
    if (state > host.state && host.state > 0) this.locks.releaseHost(key);
    host.state = Math.max(state, host.state);
    host.askedAtMs = this.clock.elapsedMs();
    await host.saved;
    return true;
  }

  /** After a clean stop, only the clients that hold locks cause a period of grace. */
  async stop(): Promise<void> {
    this.#stopped = true;
    if (!this.inGrace) await this.#forgetIdle();
  }

  program(): Program {
    const notice = ({ peer, args }: Call): void => {
      const [name, state] = [args.string(MAX_HOST_NAME_BYTES), args.uint32()];
      for (const [key, host] of this.#hosts) {
        // A client may add its domain to the name that it locked under.
        const named = [name, name.split('.')[0]!].some((spelling) => key === hostKey(peer, spelling));
        if (!named || host.state === state) continue;
        host.state = state;
        this.locks.releaseHost(key);
      }
    };
    return {
      ...NSM,
      procedures: {
        [NsmProcedure.status]: { run: ({ results }) => results.uint32(SUCCESS, this.#state | 1) },
        [NsmProcedure.notify]: { run: notice },
      },
    };
  }

  #idleHost(): string | undefined {
    const [busy, beforeMs] = [this.locks.hosts(), this.clock.elapsedMs() - IDLE_HOST_MS];
    return [...this.#hosts].find(([key, { askedAtMs }]) => askedAtMs <= beforeMs && !busy.has(key))?.[0];
  }

  async #notify(key: string, { remoteAddress, localAddress }: Peer): Promise<void> {
    try {
      await callByProgram(localAddress, remoteAddress, NSM, NsmProcedure.notify, (args) =>
        args.string(localAddress).uint32(this.#state),
      );
      this.#unnotified.delete(key);
    } catch (error) {
      this.log.debug(
        { client: remoteAddress, cause: messageOf(error) },
        'cannot tell a client to take its locks again',
      );
    }
  }

  async #forgetIdle(): Promise<void> {
    const kept = this.#stopped ? this.locks.table.hosts() : this.#hosts;
    try {
      const saved: string[] = [];
      for await (const [[key]] of this.#table.scan()) saved.push(key);
      if (saved.every((key) => kept.has(key))) return;
      await this.catalog.transact((tx) => {
        for (const key of saved) if (!kept.has(key)) this.#table.delete(tx, [key]);
      });
    } catch (error) {
      this.log.warn({ err: error }, 'cannot update the list of clients that hold locks');
    }
  }
}
