import { Batcher } from '../../common/batcher.js';
import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import { MiB } from '../../common/units.js';
import type { DiskFile } from './disk.js';
import { type FrameHeader, Framing, logPath, MAX_RECORD_BYTES } from './log-frames.js';
import { type Member, writeFailure } from './member.js';
import { lengthOf } from './parts.js';
import { charge } from './placement.js';
import type { LogWriter } from './pool.js';
import { failuresOf, type Roster } from './roster.js';
import { StripeAppender } from './stripe-appender.js';

const BATCH_BYTES = 8 * MiB;
const NOTHING = new Uint8Array(0);

/**
 * Makes one change to the logs of these disks. Any current disk that misses it is marked behind before this
 * resolves, so that its copy can never be believed over the others.
 */
export async function changeLogs(
  roster: Roster,
  members: Member[],
  change: (member: Member) => Promise<void>,
): Promise<void> {
  const failures = await failuresOf(members, change);
  // Disks fail with system errors. One of ours means that what was to be written could not be had: no fault of theirs.
  const blameless = failures.find(({ error }) => error instanceof CapstanError);
  if (blameless) throw blameless.error;
  const done = members.filter((member) => !failures.some((failure) => failure.member === member));
  if (!roster.current.some((member) => done.includes(member))) {
    for (const { member, error } of failures) member.count('write', error);
    throw writeFailure((failures[0]?.member ?? roster.current[0]!).path, failures[0]?.error ?? 'the disk is missing');
  }
  for (const failure of failures) roster.noteWriteFailure(failure);
  await roster.markBehind(roster.all.filter((member) => !done.includes(member)));
}

export const logDisks = (roster: Roster): Member[] => roster.current.filter(({ state }) => state === 'online');

/** A log being written, byte for byte the same, to every disk. */
export class MirroredLog implements LogWriter {
  /** Held while the log grows. */
  readonly mutex = new Semaphore();
  readonly #files = new Map<Member, DiskFile>();
  readonly #batcher = new Batcher(
    (records: Uint8Array[]) => this.mutex.run(() => this.#write('record', records)),
    (record) => record.length,
    BATCH_BYTES,
  );
  readonly #framing: Framing;
  readonly #appender: StripeAppender;
  #failure: unknown;
  #closing: Promise<void> | undefined;
  durableBytes = 0;

  constructor(
    private readonly roster: Roster,
    readonly name: string,
    private readonly onClosed: () => void,
  ) {
    this.#framing = new Framing(roster.label.poolId, name);
    this.#appender = new StripeAppender(roster.label.stripeBytes);
  }

  async create(): Promise<void> {
    const { parts } = this.#appender.append([this.#framing.header('start', NOTHING, 0, 0)]);
    await changeLogs(this.roster, logDisks(this.roster), ({ files }) =>
      files.install(logPath(this.name), (file) => file.write(parts, 0)),
    );
    this.durableBytes = this.#appender.lengthBytes;
  }

  async append(record: Uint8Array): Promise<number> {
    if (this.#closing) throw new CapstanError('io', `the log ${this.name} is closed.`);
    if (record.length > MAX_RECORD_BYTES) {
      throw new CapstanError('too-large', `a record of ${record.length} bytes is too large for the log ${this.name}.`);
    }
    return this.#batcher.submit(record);
  }

  /** Lets go of a disk's file, so that the next append opens it afresh. */
  async detach(member: Member): Promise<void> {
    const file = this.#files.get(member);
    this.#files.delete(member);
    await file?.close().catch(() => {});
  }

  close(): Promise<void> {
    this.#closing ??= this.#batcher.idle().then(() =>
      this.mutex.run(async () => {
        // The end frame only tells rot in the last records from a torn tail, so the log is whole without it.
        await this.#write('end', [NOTHING]).catch(() => {});
        await Promise.all([...this.#files.keys()].map((member) => this.detach(member)));
        this.onClosed();
      }),
    );
    return this.#closing;
  }

  async #write(kind: FrameHeader['kind'], payloads: Uint8Array[]): Promise<number[]> {
    if (this.#failure) throw this.#failure;
    const positions: number[] = [];
    let position = this.durableBytes;
    const frames = payloads.flatMap((payload) => {
      const frame = [this.#framing.header(kind, payload, position, this.durableBytes), payload];
      positions.push(position);
      position += lengthOf(frame);
      return frame;
    });
    const { parts, offset } = this.#appender.append(frames);
    try {
      await changeLogs(this.roster, logDisks(this.roster), async (member) => {
        const file = this.#files.get(member) ?? (await member.files.open(logPath(this.name), 'update'));
        this.#files.set(member, file);
        await file.write(parts, offset);
        await file.sync();
        charge(this.roster, member, position - this.durableBytes);
      });
    } catch (error) {
      this.#failure = error;
      throw error;
    }
    this.durableBytes = position;
    return positions;
  }
}
