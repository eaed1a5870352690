import { CapstanError, hasCode } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import { MiB } from '../../common/units.js';
import type { DiskFile } from './disk.js';
import { LOGS, readBytes } from './home.js';
import { logPath } from './log-frames.js';
import { payloadOf, readFrames, readRecord } from './log-reader.js';
import type { Member } from './member.js';
import { changeLogs, logDisks, MirroredLog } from './mirrored-log.js';
import { roundUp } from './parts.js';
import type { LogWriter } from './pool.js';
import { failuresOf, type Roster } from './roster.js';
import { StripeAppender } from './stripe-appender.js';

const LOG_NAME = /^[a-z0-9-]{1,100}$/;
const COPY_BYTES = 4 * MiB;
const MEND_TRIES = 4;

function checkName(name: string): void {
  if (!LOG_NAME.test(name)) throw new CapstanError('invalid', `"${name}" cannot name a log: use a-z, 0-9 and "-".`);
}

/** The pool's logs, mirrored on all its disks. Only the copies on current disks are ever read. */
export class LogStore {
  readonly #writers = new Map<string, MirroredLog>();
  /** Held while logs are made, removed or copied. */
  readonly #mutex = new Semaphore();

  constructor(private readonly roster: Roster) {}

  async create(name: string): Promise<LogWriter> {
    checkName(name);
    return this.#mutex.run(async () => {
      if ((await this.list()).includes(name)) throw new CapstanError('exists', `the log ${name} exists already.`);
      const writer = new MirroredLog(this.roster, name, () => this.#writers.delete(name));
      await writer.create();
      this.#writers.set(name, writer);
      return writer;
    });
  }

  async *read(name: string): AsyncIterable<Buffer> {
    checkName(name);
    const { lengthBytes } = await this.#mutex.run(() => this.#holding(name, () => this.#mend(name)));
    for await (const { frame } of this.#frames(name, lengthBytes)) if (frame.kind === 'record') yield payloadOf(frame);
  }

  async readRecord(name: string, position: number): Promise<Buffer> {
    checkName(name);
    return readRecord(this.#sources, this.roster.label.poolId, name, position);
  }

  async remove(name: string): Promise<void> {
    checkName(name);
    await this.#mutex.run(async () => {
      await this.#writers.get(name)?.close();
      await changeLogs(this.roster, logDisks(this.roster), async ({ files }) => {
        await files.remove(logPath(name));
        await files.syncDirectory(LOGS);
      });
    });
  }

  async list(): Promise<string[]> {
    const names = new Set<string>();
    const sources = this.#sources;
    const failures = await failuresOf(sources, async ({ files }) => {
      for (const name of await files.list(LOGS)) if (LOG_NAME.test(name)) names.add(name);
    });
    for (const { member, error } of failures) member.count('read', error);
    if (failures.length === sources.length) {
      throw new CapstanError('io', 'cannot list the logs on any disk of the pool. Check the disks, and try again.');
    }
    return [...names].sort();
  }

  /** Checks every copy of a log, and resolves with the number that it rewrote. */
  repair(name: string): Promise<number> {
    return this.#mutex.run(async () => {
      if (!(await this.list()).includes(name)) return 0;
      return (await this.#holding(name, () => this.#mend(name))).rewrittenCount;
    });
  }

  /** Replaces the logs of a disk that is new or behind, and makes it current. Open logs wait while they are copied. */
  catchUp(member: Member): Promise<void> {
    return this.#mutex.run(async () => {
      for (const name of await member.files.list(LOGS)) await member.files.remove(logPath(name));
      await member.files.syncDirectory(LOGS);
      const names = await this.list();
      const open = names.filter((name) => this.#writers.has(name));
      for (const name of names) if (!open.includes(name)) await this.#copyEvenIfDamaged(member, name);
      const finish = (): Promise<void> =>
        this.roster.relabel((label) => delete label.disks.find(({ id }) => id === member.id)?.behindSince);
      const copyOpen = ([name, ...rest]: string[]): Promise<void> =>
        name ? this.#holding(name, () => this.#copyEvenIfDamaged(member, name).then(() => copyOpen(rest))) : finish();
      await copyOpen(open);
    });
  }

  /** Lets go of the files on a disk that has left the pool. */
  async detach(member: Member): Promise<void> {
    for (const writer of [...this.#writers.values()]) await writer.mutex.run(() => writer.detach(member));
  }

  async close(): Promise<void> {
    await this.#mutex.run(() => Promise.all([...this.#writers.values()].map((writer) => writer.close())));
  }

  get #sources(): Member[] {
    return this.roster.current.filter(({ state }) => state !== 'missing');
  }

  #frames(name: string, endBytes = this.#writers.get(name)?.durableBytes) {
    return readFrames(this.#sources, this.roster.label.poolId, name, endBytes);
  }

  /** Runs `task` while the log cannot grow. */
  #holding<T>(name: string, task: () => Promise<T>): Promise<T> {
    return this.#writers.get(name)?.mutex.run(task) ?? task();
  }

  /** Makes every current copy hold, durably, all that any of them holds. */
  async #mend(name: string): Promise<{ lengthBytes: number; rewrittenCount: number }> {
    // A last record that only one disk took may be readable on one pass and not on the next.
    for (let triesLeft = MEND_TRIES - 1; ; triesLeft--) {
      try {
        return await this.#mendOnce(name);
      } catch (error) {
        if (triesLeft === 0) throw error;
      }
    }
  }

  async #mendOnce(name: string): Promise<{ lengthBytes: number; rewrittenCount: number }> {
    const flawed = new Set<Member>();
    let lengthBytes = 0;
    let durableBytes = 0;
    for await (const { frame, lacking } of this.#frames(name)) {
      for (const member of lacking) flawed.add(member);
      lengthBytes = frame.position + frame.bytes.length;
      durableBytes = frame.kind === 'end' || this.#writers.has(name) ? lengthBytes : frame.durableBytes;
    }
    if (flawed.size > 0 || durableBytes < lengthBytes) {
      await changeLogs(this.roster, logDisks(this.roster), async (member) => {
        if (flawed.has(member)) await this.#copyTo(member, name, lengthBytes);
        else await member.files.use(logPath(name), 'update', (file) => this.#rewrite(file, durableBytes, lengthBytes));
        // A process that was killed may have left the log's name unsynced too.
        await member.files.syncDirectory(LOGS);
      });
    }
    return { lengthBytes, rewrittenCount: flawed.size };
  }

  /** After a failed flush, Linux keeps the bytes in its cache but will not flush them again unless they are written. */
  async #rewrite(file: DiskFile, start: number, end: number): Promise<void> {
    const { stripeBytes } = this.roster.label;
    const offset = start - (start % stripeBytes);
    await file.write([await readBytes(file, offset, roundUp(end, stripeBytes) - offset)], offset);
    await file.sync();
  }

  /** A damaged log goes over as it is: its other records are still needed, and it must not keep a new disk out. */
  async #copyEvenIfDamaged(member: Member, name: string): Promise<void> {
    try {
      await this.#copyTo(member, name);
    } catch (error) {
      if (!hasCode(error, 'damaged')) throw error;
      const stepBytes = roundUp(COPY_BYTES, this.roster.label.stripeBytes);
      await this.#sources[0]!.files.use(logPath(name), 'read', (source) =>
        member.files.install(logPath(name), async (file) => {
          for (let offset = 0, endBytes = await source.size(); offset < endBytes; offset += stepBytes) {
            await file.write([await readBytes(source, offset, stepBytes)], offset);
          }
        }),
      );
    }
  }

  async #copyTo(member: Member, name: string, endBytes?: number): Promise<void> {
    const appender = new StripeAppender(this.roster.label.stripeBytes);
    await this.#writers.get(name)?.detach(member);
    await member.files.install(logPath(name), async (file) => {
      const pending: Buffer[] = [];
      const flush = async (): Promise<void> => {
        const { parts, offset } = appender.append(pending.splice(0));
        await file.write(parts, offset);
      };
      for await (const { frame } of this.#frames(name, endBytes)) {
        pending.push(frame.bytes);
        if (frame.position + frame.bytes.length - appender.lengthBytes >= COPY_BYTES) await flush();
      }
      await flush();
    });
  }
}
