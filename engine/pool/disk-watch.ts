import type { Clock } from '../../common/clock.js';
import { messageOf } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Disk } from './disk.js';
import { Home, isAbsence, LOGS } from './home.js';
import { hasForked } from './label.js';
import type { LogStore } from './log-store.js';
import type { Member } from './member.js';
import type { Roster } from './roster.js';

const CHECK_EVERY_MS = 2000;
const RETRY_AFTER_MS = 60_000;

/** Notices disks that go and disks that come back, and keeps their free space fresh. */
export class DiskWatch {
  /** Held while the disks are checked, added or dropped. */
  readonly mutex = new Semaphore();
  readonly #retryAtMs = new Map<Member, number>();
  #cancel: (() => void) | undefined;
  #stopped = false;

  /** `disks` are the places where the pool's disks may turn up. */
  constructor(
    private readonly roster: Roster,
    private readonly logs: LogStore,
    private readonly clock: Clock,
    readonly disks: Disk[],
  ) {}

  start(): void {
    this.#cancel = this.clock.after(CHECK_EVERY_MS, async () => {
      await this.check(false);
      if (!this.#stopped) this.start();
    });
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#cancel?.();
    await this.mutex.run(() => {});
  }

  /** Never fails. When `insistent`, it tries again even the disks that failed a moment ago. */
  check(insistent: boolean): Promise<void> {
    return this.mutex.run(async () => {
      if (this.#stopped) return;
      await Promise.all(this.roster.readable.map((member) => this.#probe(member)));
      await this.#lookForMissing();
      for (const member of this.roster.readable) {
        const whole = member.state === 'online' && this.roster.current.includes(member);
        if (whole || (!insistent && this.clock.elapsedMs() < (this.#retryAtMs.get(member) ?? 0))) continue;
        this.#retryAtMs.set(member, this.clock.elapsedMs() + RETRY_AFTER_MS);
        await this.admit(member).catch((error) => this.roster.noteWriteFailure({ member, error }));
      }
    });
  }

  async #refreshSpace(member: Member): Promise<void> {
    member.space = await member.files.disk.space().catch(() => member.space);
  }

  /** Takes a disk into full use. Whatever shards it holds count again at once; its logs are replaced. */
  async admit(member: Member): Promise<void> {
    await member.files.claim();
    await this.#refreshSpace(member);
    this.roster.setState(member, 'online');
    if (this.roster.current.includes(member)) await this.roster.relabel();
    else await this.logs.catchUp(member);
    this.roster.noteChange();
  }

  async hasForked(home: Home): Promise<boolean> {
    const own = await home.readLabel().catch(() => undefined);
    return own !== undefined && hasForked(home.diskId, own, this.roster.label);
  }

  async #probe(member: Member): Promise<void> {
    try {
      await member.files.list(LOGS);
      await this.#refreshSpace(member);
    } catch (error) {
      if (!isAbsence(error)) return member.count('read', error);
      member.lastError = messageOf(error);
      this.roster.setState(member, 'missing');
      await member.files.release();
      await this.roster.markBehind([member]).catch(() => {});
    }
  }

  async #lookForMissing(): Promise<void> {
    const { label, all, readable } = this.roster;
    if (readable.length === all.length) return;
    const vacant = this.disks.filter((disk) => !readable.some((member) => member.path === disk.path));
    const homes = await Promise.all(vacant.map((disk) => Home.findOn(disk).catch(() => [])));
    for (const home of homes.flat().filter(({ poolId }) => poolId === label.poolId)) {
      const member = all.find(({ id, state }) => id === home.diskId && state === 'missing');
      if (!member) continue;
      if (await this.hasForked(home)) {
        member.lastError = 'it has been used apart from the other disks: empty it, then replace it';
        continue;
      }
      member.home = home;
      member.state = 'failing';
      this.roster.noteChange();
      this.#retryAtMs.delete(member);
      this.roster.log.info({ disk: member.path, diskId: member.id }, 'disk is back');
    }
  }
}
