import { hasCode } from '../../../common/errors.js';
import type { Parts } from '../../parts.js';
import type { PaceOptions } from '../pace.js';
import { type CarePass, examine } from './examine.js';
import { healChunks } from './heal-chunks.js';
import { healSegments } from './heal-segments.js';

const LOOK_EVERY_MS = 60_000;
/** A read that has met damage waits this long for healing, well within any client's patience. */
const READER_PATIENCE_MS = 10_000;
const BUSY_SHARE = 0.25;

export type RunCare = <T>(options: PaceOptions, task: (pass: CarePass) => Promise<T>) => Promise<T>;

/** Examines the containers that reads have cast doubt on, and looks in new backups for what has been lost. */
export class Healer {
  /** Where the next search starts, and what the pool was like at the last one. */
  #searched = { firstId: 0, writtenBytes: -1, lossCount: 0 };
  /** A disk has come back, or may have while the daemon was down, so some losses may be none. */
  #hopeful = true;
  #round: Promise<boolean> | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(
    private readonly parts: Parts,
    private readonly run: RunCare,
  ) {
    parts.pool.care.onDiskChange(() => {
      this.#hopeful = true;
    });
    parts.restore.heal = () => this.#forReader();
    this.#schedule();
  }

  stop(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  /** Returns how many chunks and segments it healed. Unless `everywhere`, it searches only what is new. */
  async heal(pass: CarePass, everywhere: boolean): Promise<number> {
    const { containers, losses, ingest, pool, pace } = pass;
    const hopeful = this.#hopeful;
    this.#hopeful = false;
    for (const id of [...losses.suspects, ...(hopeful ? losses.known : [])]) {
      if (losses.suspects.has(id) || (await pool.care.survey(id)).readable) await examine(pass, id, true);
      await pace.step();
    }
    if (losses.known.size === 0) return 0;

    const firstId = everywhere || losses.known.size !== this.#searched.lossCount ? 0 : this.#searched.firstId;
    const writtenBytes = containers.total('writtenBytes');
    // Containers that are still being filled have lower ids than some that are written.
    const nextFirstId = Math.min(await containers.nextId(), ...ingest.unwritten.keys());
    const healedCount = (await healChunks(pass, firstId)) + (await healSegments(pass));
    this.#searched = { firstId: nextFirstId, writtenBytes, lossCount: losses.known.size };
    if (healedCount > 0) pass.log.info({ healedCount }, 'healed lost data from other backups');
    return healedCount;
  }

  get #due(): boolean {
    const { containers, losses } = this.parts;
    const changed = this.#hopeful || containers.total('writtenBytes') !== this.#searched.writtenBytes;
    return losses.suspects.size > 0 || (losses.known.size > 0 && changed);
  }

  /** Resolves with whether it got to its end. */
  #start(): Promise<boolean> {
    this.#round ??= this.run({ busyShare: BUSY_SHARE }, (pass) => this.heal(pass, false))
      .then(
        () => true,
        (err: unknown) => {
          if (!hasCode(err, 'unavailable')) this.parts.log.warn({ err }, 'cannot heal damaged data for now');
          return false;
        },
      )
      .finally(() => {
        this.#round = undefined;
      });
    return this.#round;
  }

  async #forReader(): Promise<boolean> {
    if (!this.#due) return false;
    return new Promise((resolve) => {
      const cancel = this.parts.clock.after(READER_PATIENCE_MS, () => resolve(false));
      void this.#start().then(resolve).then(cancel);
    });
  }

  #schedule(): void {
    this.#cancelTimer = this.parts.clock.after(LOOK_EVERY_MS, async () => {
      if (this.#due) await this.#start();
      if (this.#cancelTimer) this.#schedule();
    });
  }
}
