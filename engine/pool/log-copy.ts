import { MiB } from '../../common/units.js';
import { loops } from '../native/index.js';
import type { DiskFile } from './disk.js';
import { isAbsence, readBytes } from './home.js';
import { FRAME_HEADER_BYTES, FRAME_MAGIC, type FrameHeader, type Framing, logPath } from './log-frames.js';
import type { Member } from './member.js';

const SEARCH_BYTES = MiB;

export interface Frame extends FrameHeader {
  position: number;
  /** The header and the payload. */
  bytes: Buffer;
}

/** One disk's copy of a log, open for reading. What cannot be read counts as absent. */
export class LogCopy {
  #window: Buffer = Buffer.alloc(0);
  #windowStart = 0;
  /** Whether the disk has refused a read, so that what seems absent may only be out of reach. */
  unreadable = false;

  private constructor(
    readonly member: Member,
    private readonly framing: Framing,
    private readonly readAheadBytes: number,
    private file?: DiskFile,
  ) {}

  static async open(member: Member, name: string, framing: Framing, readAheadBytes: number): Promise<LogCopy> {
    const copy = new LogCopy(member, framing, readAheadBytes);
    copy.file = await member.files.open(logPath(name), 'read').catch((error) => copy.#fail(error));
    return copy;
  }

  get absent(): boolean {
    return !this.file && !this.unreadable;
  }

  async frameAt(position: number): Promise<Frame | undefined> {
    const header = this.framing.parse(await this.#read(position, FRAME_HEADER_BYTES), position);
    if (!header) return undefined;
    const bytes = await this.#read(position, FRAME_HEADER_BYTES + header.lengthBytes);
    const payload = bytes.subarray(FRAME_HEADER_BYTES);
    const sound = payload.length === header.lengthBytes && loops.crc32c(payload) === header.payloadChecksum;
    return sound ? { ...header, position, bytes } : undefined;
  }

  /** Whether some later frame says that the log was durable beyond `position`. */
  async vouchesFor(position: number): Promise<boolean> {
    for (let start = position; ; start += SEARCH_BYTES) {
      const bytes = await this.#read(start, SEARCH_BYTES + FRAME_HEADER_BYTES);
      for (let at = bytes.indexOf(FRAME_MAGIC); at >= 0; at = bytes.indexOf(FRAME_MAGIC, at + 1)) {
        if ((this.framing.parse(bytes.subarray(at), start + at)?.durableBytes ?? 0) > position) return true;
      }
      if (bytes.length <= SEARCH_BYTES) return false;
    }
  }

  async close(): Promise<void> {
    await this.file?.close().catch(() => {});
  }

  async #read(position: number, length: number): Promise<Buffer> {
    if (position < this.#windowStart || position + length > this.#windowStart + this.#window.length) {
      const { file } = this;
      const read = (bytes: number) => file && readBytes(file, position, bytes);
      // Reading ahead may run into a bad sector that the frame itself is clear of.
      const bytes = await read(Math.max(length, this.readAheadBytes))?.catch(() =>
        read(length)?.catch((error) => this.#fail(error)),
      );
      this.#window = bytes ?? Buffer.alloc(0);
      this.#windowStart = position;
    }
    return this.#window.subarray(position - this.#windowStart, position - this.#windowStart + length);
  }

  #fail(error: unknown): undefined {
    if (isAbsence(error)) return;
    this.unreadable = true;
    this.member.count('read', error);
  }
}
