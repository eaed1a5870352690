import { CapstanError } from '../../common/errors.js';
import type { Disk } from './disk.js';
import type { DiskWatch } from './disk-watch.js';
import { invalid, MAX_DISKS, newDiskId, prepareBlank } from './format-disks.js';
import { Home } from './home.js';
import type { Label } from './label.js';
import type { LogStore } from './log-store.js';
import { type Member, writeFailure } from './member.js';
import type { Roster } from './roster.js';

/** Adds disks to a running pool, and takes them out. */
export class Membership {
  constructor(
    private readonly roster: Roster,
    private readonly watch: DiskWatch,
    private readonly logs: LogStore,
    private readonly diskAt: (path: string) => Disk,
  ) {}

  add(path: string): Promise<void> {
    return this.watch.mutex.run(() => this.#join(this.diskAt(path), () => {}));
  }

  beginRetiring(name: string, replacementPath?: string): Promise<void> {
    return this.watch.mutex.run(async () => {
      const member = this.#named(name);
      const leave = (label: Label): void => {
        label.disks.find(({ id }) => id === member.id)!.leaving = true;
      };
      const begun = !this.roster.staying.includes(member);
      if (replacementPath === undefined) {
        if (begun) return;
        this.#checkCanSpare(member);
        return this.roster.relabel(leave);
      }
      const disk = this.diskAt(replacementPath);
      const joined = this.roster.staying.some(({ path, state }) => path === disk.path && state !== 'missing');
      if (!(begun && joined)) await this.#join(disk, leave);
    });
  }

  finishRetiring(diskIds: string[], erase: boolean): Promise<void> {
    return this.watch.mutex.run(async () => {
      const gone = this.roster.all.filter(
        (member) => diskIds.includes(member.id) && !this.roster.staying.includes(member),
      );
      if (gone.length === 0) return;
      await this.roster.relabel((label) => {
        label.disks = label.disks.filter(({ id }) => !gone.some((member) => member.id === id));
      });
      for (const member of gone) {
        await this.logs.detach(member);
        // The pool no longer needs the disk, so it does not matter if it is too sick to be erased.
        if (erase && member.state === 'online') await member.files.remove('').catch(() => {});
        await member.home?.release();
        member.state = 'missing';
      }
      this.roster.noteChange();
    });
  }

  /** Where a disk was swapped for another at the same path, the path names the one that is gone. */
  #named(name: string): Member {
    const { path } = this.diskAt(name);
    const matches = this.roster.all.filter((member) => member.id === name || member.path === path);
    const member = matches.find(({ state }) => state === 'missing') ?? matches[0];
    if (!member) throw new CapstanError('not-found', `${name} is not a disk of the pool. See \`capstan disk list\`.`);
    return member;
  }

  #checkCanSpare(member: Member): void {
    const others = this.roster.staying.filter((other) => other !== member && other.state === 'online');
    const needed = (this.roster.label.parity ?? 0) + 1;
    if (others.length >= needed) return;
    throw invalid(
      `cannot retire ${member.path}: the pool needs ${needed} other working disks, and has ${others.length}. Use \`capstan disk replace\`.`,
    );
  }

  async #join(disk: Disk, alongside: (label: Label) => void): Promise<void> {
    if (this.roster.all.length >= MAX_DISKS) throw invalid(`a pool has at most ${MAX_DISKS} disks. Retire one first.`);
    const home = await this.#homeOn(disk);
    const listed = this.roster.all.find(({ id }) => id === home.diskId);
    if (listed && listed.state !== 'missing')
      throw invalid(`${disk.path} is in the pool already. Name an empty directory.`);
    await home.claim().catch(async (error) => {
      await home.release();
      throw writeFailure(disk.path, error);
    });
    const entry = { id: home.diskId, path: disk.path };
    const member = this.roster.member(entry);
    member.home = home;
    if (!this.watch.disks.some(({ path }) => path === disk.path)) this.watch.disks.push(disk);
    try {
      // It must take writes from the moment that the label has it, which may be when the only other disk stops.
      member.space = await disk.space();
      if (!listed) member.state = 'online';
      await this.roster.relabel((label) => {
        if (!listed) label.disks.push({ ...entry, behindSince: label.generation });
        alongside(label);
      });
      await this.watch.admit(member);
    } catch (error) {
      if (!this.roster.all.includes(member)) {
        member.state = 'missing';
        await home.release();
      }
      throw writeFailure(disk.path, error);
    }
  }

  /** The home that the disk has from an earlier time in this pool, or else a new one. */
  async #homeOn(disk: Disk): Promise<Home> {
    const { poolId } = this.roster.label;
    const earlier = (await Home.findOn(disk).catch(() => [])).find((home) => home.poolId === poolId);
    if (earlier) {
      if (!(await this.watch.hasForked(earlier))) return earlier;
      throw invalid(`${disk.path} has been used apart from the other disks. Empty it first.`);
    }
    await prepareBlank(disk);
    const home = new Home(disk, poolId, newDiskId());
    await home.create().catch((error) => Promise.reject(writeFailure(disk.path, error)));
    return home;
  }
}
