import { CapstanError, messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { Semaphore } from '../../common/semaphore.js';
import { KiB } from '../../common/units.js';
import type { LogWriter, Pool } from '../pool/pool.js';
import { type Change, encodeRecord } from './changes.js';
import { writeCheckpoint } from './checkpoint.js';
import { checkpointName, newJournalLog, parseLogNames } from './log-names.js';
import { notePosition, type Position, replay } from './replay.js';
import type { View } from './view.js';

/** What beginning a log counts for, so that many short runs also lead to a checkpoint. */
const LOG_OVERHEAD_BYTES = 64 * KiB;

export interface JournalOptions {
  pool: Pool;
  view: View;
  log: Log;
  logBytes: number;
}

/** Makes changes durable in the pool, and only then shows them in the view, which is so never ahead of the truth. */
export class Journal {
  readonly #appending = new Semaphore();
  readonly #checkpointing = new Semaphore();
  #current: { writer: LogWriter; sizeBytes: number } | undefined;
  #viewFailure: CapstanError | undefined;
  /** After a checkpoint fails, the next try waits until the journal has reached this size. */
  #retryAtBytes = 0;

  private constructor(
    private readonly options: JournalOptions,
    private readonly position: Position,
    private generation: number,
  ) {}

  static async open(options: JournalOptions): Promise<Journal> {
    const { position, lastGeneration, journalIsShort } = await replay(options.pool, options.view, options.log);
    const journal = new Journal(options, position, lastGeneration);
    if (journalIsShort) await journal.checkpoint();
    return journal;
  }

  async commit(changes: Change[]): Promise<void> {
    const record = encodeRecord(changes);
    await this.#appending.run(async () => {
      if (this.#viewFailure) throw this.#viewFailure;
      const roomy = this.#current && this.#current.sizeBytes < this.options.logBytes;
      if (!roomy) await this.#beginLog();
      await this.#append(record);
      this.position.commit++;
      this.position.journalBytes += record.length;
      await this.#show(changes);
    });
    this.#checkpointIfDue();
  }

  /** Replaces the journal so far with a copy of the view. Commits go on meanwhile. */
  checkpoint(): Promise<void> {
    const { pool, view } = this.options;
    return this.#checkpointing.run(async () => {
      const [generation, replacedBytes] = await this.#appending.run(async () => {
        if (this.#viewFailure) throw this.#viewFailure;
        await this.#beginLog();
        await this.#show([]);
        return [this.generation, this.position.journalBytes] as const;
      });
      const name = checkpointName(generation);
      this.position.checkpointBytes = await writeCheckpoint(pool, name, view).catch(async (error: unknown) => {
        await pool.removeLog(name);
        throw error;
      });
      this.position.journalBytes -= replacedBytes;
      this.#retryAtBytes = 0;
      await view.persist();

      const { journals, checkpoints } = parseLogNames(await pool.listLogs());
      for (const old of [...checkpoints, ...journals]) if (old.generation < generation) await pool.removeLog(old.name);
    });
  }

  async close(): Promise<void> {
    await this.#checkpointing.run(() => this.#appending.run(() => this.#endLog()));
  }

  async #append(record: Uint8Array): Promise<void> {
    const current = this.#current!;
    try {
      await current.writer.append(record);
      current.sizeBytes += record.length;
    } catch (error) {
      await this.#endLog();
      throw error;
    }
  }

  async #show(changes: Change[]): Promise<void> {
    try {
      await this.options.view.apply([...changes, notePosition(this.position)]);
    } catch (cause) {
      const remedy = 'Nothing is lost. Make room on its disk, and restart the daemon.';
      const message = `cannot update the catalog's view: ${messageOf(cause)}. ${remedy}`;
      this.#viewFailure = new CapstanError('io', message, { cause });
      throw this.#viewFailure;
    }
  }

  /** A log is never appended to after a restart or a failure, so nothing is ever written behind a torn record. */
  async #beginLog(): Promise<void> {
    await this.#endLog();
    const { name } = newJournalLog(++this.generation, this.position.commit + 1);
    this.#current = { writer: await this.options.pool.createLog(name), sizeBytes: 0 };
    this.position.logName = name;
    this.position.journalBytes += LOG_OVERHEAD_BYTES;
  }

  async #endLog(): Promise<void> {
    const ended = this.#current;
    this.#current = undefined;
    await ended?.writer.close().catch((err: unknown) => this.options.log.warn({ err }, 'cannot close a journal log'));
  }

  /** Waiting until the journal outweighs the last checkpoint keeps the cost of checkpoints in step with activity. */
  #checkpointIfDue(): void {
    const { journalBytes, checkpointBytes } = this.position;
    const dueAtBytes = Math.max(checkpointBytes, this.options.logBytes, this.#retryAtBytes);
    if (journalBytes < dueAtBytes || !this.#checkpointing.idle) return;
    this.checkpoint().catch((err: unknown) => {
      this.#retryAtBytes = journalBytes + this.options.logBytes;
      this.options.log.warn({ err }, 'cannot write a checkpoint; the journal goes on growing');
    });
  }
}
