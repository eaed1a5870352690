import { setTimeout as sleep } from 'node:timers/promises';
import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import { SECOND_MS } from '../../common/quantities.js';
import type { Control, OffsiteContext } from './context.js';
import { type Copy, listCheckpointNumbers, readLabel } from './copy.js';
import type { Checkpoint } from './layout.js';
import type { Target } from './ledger.js';
import type { PutOptions } from './stores/store.js';

/** What is found in a copy that the appliance is about to write to. */
export interface Standing {
  numbers: number[];
  /** Undefined if there is none, or it is damaged. */
  newest?: Checkpoint;
  /** The number for the next checkpoint. */
  next: number;
}

/** One job's use of one target. Only one runs at a time. */
export class Session {
  #sendAtMs = 0;

  constructor(
    readonly context: OffsiteContext,
    private readonly name: string,
    readonly copy: Copy,
    readonly control: Control,
  ) {}

  /** As it is now: its policy may change under a long job. */
  get target(): Target {
    return this.context.ledger.target(this.name);
  }

  update(changed: Partial<Target>): Promise<void> {
    return this.context.ledger.update(this.name, changed);
  }

  /** A lock is renewed once a grace period, so it is set for two, and what expires must wait that long. */
  get keepMs(): number {
    const { location, policy } = this.target;
    return (location.lock ? 2 : 1) * policy.graceMs;
  }

  get putOptions(): PutOptions {
    const { bytesPerSecond } = this.target.policy;
    const pace = bytesPerSecond ? (bytes: number) => this.#wait((bytes / bytesPerSecond) * SECOND_MS) : undefined;
    return { lockUntilMs: this.context.clock.nowMs() + this.keepMs, pace };
  }

  async checkLabel(): Promise<void> {
    const label = await readLabel(this.copy.store, this.copy.url).catch((cause: unknown) => {
      if (!hasCode(cause, 'damaged')) throw cause;
      throw new CapstanError('damaged', `${messageOf(cause)} Run ${this.#takeOver} to write it again.`, { cause });
    });
    if (label?.copyId === this.target.copyId) return;
    if (label)
      throw new CapstanError('denied', `${this.copy.url} holds another copy than ${this.name}. Connect the right one.`);
    const remedy = `Check that its disk is mounted. If it was erased, run ${this.#takeOver} to fill it again.`;
    throw new CapstanError('not-found', `the copy is not in ${this.copy.url}. ${remedy}`);
  }

  checkWritable(): void {
    if (this.target.location.asOfMs === undefined) return;
    throw new CapstanError(
      'read-only',
      `${this.name} is a view of a bucket's past. Add a new copy under another prefix.`,
    );
  }

  async survey(): Promise<Standing> {
    this.checkWritable();
    await this.checkLabel();
    const numbers = await listCheckpointNumbers(this.copy.store);
    const highest = numbers.at(-1) ?? 0;
    const newest = highest > 0 ? await this.copy.tryCheckpoint(highest) : undefined;
    return { numbers, newest, next: Math.max(highest, this.target.last?.number ?? 0) + 1 };
  }

  /** The chain of checkpoints is the lock: only the appliance that published the newest may write or delete. */
  async claim(): Promise<Standing> {
    const standing = await this.survey();
    const { last, attempt } = this.target;
    const [highest, known] = [standing.numbers.at(-1) ?? 0, last?.number ?? 0];
    const { newest } = standing;
    if (newest && newest.token === attempt) await this.update({ last: newest, attempt: undefined, standby: undefined });
    if (newest ? newest.token === this.target.last?.token : highest === known) return standing;
    if (highest >= known) throw this.fenced();
    const remedy = `Run ${this.#takeOver} to send it all that it lacks.`;
    throw new CapstanError('damaged', `${this.copy.url} has lost checkpoint ${known}. ${remedy}`);
  }

  fenced(): CapstanError {
    const finding = 'has a checkpoint that this appliance did not write: another appliance owns the copy';
    return new CapstanError(
      'denied',
      `${this.copy.url} ${finding}. If that one is gone for good, run ${this.#takeOver}.`,
    );
  }

  get #takeOver(): string {
    return `\`capstan offsite sync ${this.name} --take-over\``;
  }

  /** Spaces out the slices of all the requests together. */
  async #wait(costMs: number): Promise<void> {
    const nowMs = performance.now();
    // A little credit makes up for timers that fire late.
    this.#sendAtMs = Math.max(this.#sendAtMs, nowMs - 20) + costMs;
    if (this.#sendAtMs > nowMs) await sleep(this.#sendAtMs - nowMs, undefined, { signal: this.control.signal });
  }
}
