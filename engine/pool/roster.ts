import type { Log } from '../../common/log.js';
import { Semaphore } from '../../common/semaphore.js';
import { type Label, type LabelledDisk, parityOf } from './label.js';
import { type DiskState, isFull, Member, writeFailure } from './member.js';

export interface Failure {
  member: Member;
  error: unknown;
}

/** Runs `task` on every member at once, and resolves, when all have ended, with those on which it failed. */
export async function failuresOf(
  members: Member[],
  task: (member: Member, index: number) => Promise<unknown>,
): Promise<Failure[]> {
  const outcomes = await Promise.allSettled(members.map(async (member, index) => task(member, index)));
  return outcomes.flatMap((outcome, index) =>
    outcome.status === 'rejected' ? [{ member: members[index]!, error: outcome.reason }] : [],
  );
}

/** The pool's disks and their states, and the label that records them. */
export class Roster {
  readonly #members = new Map<string, Member>();
  readonly #labelling = new Semaphore();
  #label: Label;
  #lastGeneration: number;
  readonly #listeners: (() => void)[] = [];
  /** Set while the disks may hold a label that is not `#label`. */
  #uncertain = false;

  constructor(
    label: Label,
    readonly log: Log,
  ) {
    this.#label = label;
    this.#lastGeneration = label.generation;
  }

  get label(): Label {
    return this.#label;
  }

  get parity(): number {
    return parityOf(this.#label);
  }

  get all(): Member[] {
    return this.#label.disks.map((disk) => this.member(disk));
  }

  get readable(): Member[] {
    return this.all.filter((member) => member.state !== 'missing');
  }

  get online(): Member[] {
    return this.all.filter((member) => member.state === 'online');
  }

  /** Those whose logs have missed nothing. */
  get current(): Member[] {
    return this.#label.disks.filter((disk) => disk.behindSince === undefined).map((disk) => this.member(disk));
  }

  /** Those that are not being retired. */
  get staying(): Member[] {
    return this.#label.disks.filter((disk) => !disk.leaving).map((disk) => this.member(disk));
  }

  member({ id, path }: LabelledDisk): Member {
    if (!this.#members.has(id)) this.#members.set(id, new Member(id, path));
    return this.#members.get(id)!;
  }

  setState(member: Member, state: DiskState): void {
    if (member.state === state) return;
    member.state = state;
    const fields = { disk: member.path, diskId: member.id, lastError: member.lastError };
    this.log[state === 'online' ? 'debug' : 'error'](fields, `disk is ${state}`);
    this.noteChange();
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Says that a disk has come or gone, so what was learnt of the disks' contents may no longer hold. */
  noteChange(): void {
    for (const listener of this.#listeners) listener();
  }

  /** Stops writing to a disk that refused a write, unless it is merely full or there is no other to turn to. */
  noteWriteFailure({ member, error }: Failure): void {
    if (isFull(error)) {
      member.space.freeBytes = 0;
      return;
    }
    member.count('write', error);
    const relieved = this.current.some((other) => other !== member && other.state === 'online');
    if (member.state === 'online' && relieved) this.setState(member, 'failing');
  }

  /** Records, durably, that the logs on these disks are no longer to be believed. */
  async markBehind(members: Member[]): Promise<void> {
    if (!this.#uncertain && !members.some((member) => this.current.includes(member))) return;
    await this.relabel((label) => {
      for (const disk of label.disks) if (members.includes(this.member(disk))) disk.behindSince ??= label.generation;
    });
  }

  /**
   * Changes the label on every online disk. It is written twice, under two generations: so a change that a crash
   * left on one disk, which then went away, can never outrank a change that was completed without it.
   */
  relabel(change: (label: Label) => void = () => {}): Promise<void> {
    return this.#labelling.run(async () => {
      const label = structuredClone(this.#label);
      label.generation = this.#lastGeneration + 1;
      change(label);
      this.#uncertain = true;
      for (let soundRounds = 0; soundRounds < 2; ) soundRounds = (await this.#writeRound(label)) ? soundRounds + 1 : 0;
      this.#label = label;
      this.#uncertain = false;
    });
  }

  /** Returns false if it had to leave a disk behind, which the label must then say too. */
  async #writeRound(label: Label): Promise<boolean> {
    label.generation = ++this.#lastGeneration;
    for (const disk of label.disks) {
      disk.path = this.member(disk).path;
      if (this.member(disk).state !== 'online') disk.behindSince ??= label.generation;
    }
    const online = label.disks.filter((disk) => this.member(disk).state === 'online');
    const current = online.filter((disk) => disk.behindSince === undefined).map((disk) => this.member(disk));
    if (current.length === 0) throw writeFailure(this.current[0]!.path, new Error('no up-to-date disk is left'));
    const failures = await failuresOf(
      online.map((disk) => this.member(disk)),
      (member) => member.files.writeLabel(label),
    );
    for (const { member, error } of failures) member.count('write', error);
    const fatal = current.every((member) => failures.some((failure) => failure.member === member));
    if (fatal) throw writeFailure(failures[0]!.member.path, failures[0]!.error);
    for (const { member } of failures) this.setState(member, 'failing');
    return failures.length === 0;
  }
}
