import { hasCode } from '../../common/errors.js';
import type { ContainerRepair, ContainerSurvey, DiskReport, PoolCare } from './care.js';
import type { DiskWatch } from './disk-watch.js';
import type { LogStore } from './log-store.js';
import type { Membership } from './membership.js';
import type { Protection } from './pool.js';
import type { Repairer } from './repairer.js';
import type { Roster } from './roster.js';
import type { ShardStore } from './shard-store.js';

export interface PoolParts {
  roster: Roster;
  containers: ShardStore;
  logs: LogStore;
  watch: DiskWatch;
  repairer: Repairer;
  membership: Membership;
}

export class DiskCare implements PoolCare {
  constructor(private readonly parts: PoolParts) {}

  get parity(): number {
    return this.parts.roster.parity;
  }

  get stripeBytes(): number {
    return this.parts.roster.label.stripeBytes;
  }

  disks(): DiskReport[] {
    const { all, staying, current } = this.parts.roster;
    return all.map((member) => ({
      id: member.id,
      path: member.path,
      state: member.state,
      leaving: !staying.includes(member),
      logsCurrent: member.state !== 'missing' && current.includes(member),
      fileSystem: member.space.device,
      totalBytes: member.state === 'missing' ? 0 : member.space.totalBytes,
      freeBytes: member.state === 'missing' ? 0 : Math.max(0, member.space.freeBytes),
      errors: { ...member.errors },
      lastError: member.lastError,
    }));
  }

  checkDisks(): Promise<void> {
    return this.parts.watch.check(true);
  }

  onDiskChange(listener: () => void): void {
    this.parts.roster.onChange(listener);
  }

  survey(id: number): Promise<ContainerSurvey> {
    return this.parts.repairer.survey(id);
  }

  repair(id: number): Promise<ContainerRepair> {
    return this.parts.repairer.repair(id, true);
  }

  reinstate(id: number, parts: Uint8Array[], protection: Protection): Promise<number> {
    return this.parts.repairer.reinstate(id, parts, protection);
  }

  async repairLogs(): Promise<{ rewrittenCount: number; damaged: string[] }> {
    const { roster, logs } = this.parts;
    await roster.relabel();
    const result = { rewrittenCount: 0, damaged: [] as string[] };
    for (const name of await logs.list()) {
      try {
        result.rewrittenCount += await logs.repair(name);
      } catch (error) {
        if (hasCode(error, 'damaged') || hasCode(error, 'io')) result.damaged.push(name);
        else if (!hasCode(error, 'not-found')) throw error;
      }
    }
    return result;
  }

  async addDisk(path: string): Promise<void> {
    await this.checkDisks();
    await this.parts.membership.add(path);
  }

  async beginRetiring(disk: string, replacementPath?: string): Promise<void> {
    await this.checkDisks();
    await this.parts.membership.beginRetiring(disk, replacementPath);
    // A write that chose the disk a moment ago must land before anybody lists what has to move.
    await this.parts.containers.mutex.drain();
  }

  finishRetiring(diskIds: string[], erase: boolean): Promise<void> {
    return this.parts.membership.finishRetiring(diskIds, erase);
  }
}
