import type { Directories } from './directories.js';
import type { Edit } from './edit.js';
import type { InodeRef } from './records.js';
import type { Store } from './store.js';

const BATCH_ENTRIES = 250;

/** Removes orphans and all that is below them, a batch at a time, so that the share goes on serving. */
export class Reaper {
  readonly #running = new Set<Promise<void>>();
  #stopping = false;

  constructor(
    private readonly store: Store,
    private readonly directories: Directories,
  ) {}

  /** Never fails: what it cannot remove is out of sight already, and is tried again at the next start. */
  async reap(orphans: InodeRef[]): Promise<void> {
    const run = this.#reapAll(orphans).catch((error) => {
      this.store.log.warn({ err: error }, 'removed files keep their space until the next start');
    });
    this.#running.add(run);
    await run;
    this.#running.delete(run);
  }

  /** Starts on what an earlier run left. */
  async resume(): Promise<void> {
    const orphans: InodeRef[] = [];
    for await (const [[id], share] of this.store.tables.orphans.scan()) orphans.push({ id, share });
    void this.reap(orphans);
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    await Promise.all(this.#running);
  }

  async #reapAll(orphans: InodeRef[]): Promise<void> {
    for (const { id, share } of orphans) {
      const waiting = [id];
      while (waiting.length > 0 && !this.#stopping) {
        await this.store.holdShares([share], () => this.store.edit((edit) => this.#reapBatch(edit, waiting)));
      }
    }
  }

  /** Depth first, so that however wide a directory is, only one batch of its subdirectories are orphans at a time. */
  async #reapBatch(edit: Edit, waiting: number[]): Promise<void> {
    for (let room = BATCH_ENTRIES; room > 0 && waiting.length > 0; ) {
      const id = waiting.at(-1)!;
      const entries = await this.directories.list(id, 0, room);
      const isEmptied = entries.length < room;
      if (isEmptied) waiting.pop();
      for (const entry of entries) {
        if (entry.kind === 'directory') waiting.push(entry.inode);
        await (entry.kind === 'directory' ? edit.detach(id, entry) : edit.unlink(id, entry));
      }
      if (isEmptied) await edit.destroy(id);
      room -= entries.length + 1;
    }
  }
}
