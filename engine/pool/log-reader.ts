import { CapstanError } from '../../common/errors.js';
import { KiB, MiB } from '../../common/units.js';
import { type Frame, LogCopy } from './log-copy.js';
import { FRAME_HEADER_BYTES, Framing } from './log-frames.js';
import type { Member } from './member.js';

const READ_AHEAD_BYTES = MiB;
const RECORD_READ_AHEAD_BYTES = 16 * KiB;

export const payloadOf = (frame: Frame): Buffer => frame.bytes.subarray(FRAME_HEADER_BYTES);

function failure(name: string, position: number, copies: LogCopy[]): CapstanError {
  if (copies.every((copy) => copy.absent)) return new CapstanError('not-found', `the log ${name} is not in the pool.`);
  const disks = copies.map(({ member }) => member.path).join(', ');
  if (copies.some((copy) => copy.unreadable)) {
    return new CapstanError('io', `cannot read the log ${name} from ${disks}. Check the disks, and try again.`);
  }
  return new CapstanError(
    'damaged',
    `the log ${name} is damaged at byte ${position} on ${disks}. Reconnect any missing disk, or recover from an off-site copy.`,
  );
}

/**
 * Every frame of a log, each from whichever disk has it sound, with the disks that have not. It stops at `endBytes`
 * if the log is known to be that long, and otherwise where a crash may have torn it.
 */
export async function* readFrames(
  members: Member[],
  poolId: string,
  name: string,
  endBytes?: number,
): AsyncIterable<{ frame: Frame; lacking: Member[] }> {
  const framing = new Framing(poolId, name);
  const copies = await Promise.all(members.map((member) => LogCopy.open(member, name, framing, READ_AHEAD_BYTES)));
  try {
    let position = 0;
    while (position !== endBytes) {
      const frames = await Promise.all(copies.map((copy) => copy.frameAt(position)));
      const frame = frames.find(Boolean);
      if (!frame) break;
      yield { frame, lacking: members.filter((_, index) => !frames[index]) };
      if (frame.kind === 'end') return;
      position += frame.bytes.length;
    }
    if (position === endBytes) return;
    const vouched = (await Promise.all(copies.map((copy) => copy.vouchesFor(position)))).includes(true);
    const unknown = copies.every((copy) => copy.unreadable || copy.absent);
    // A log that some disk lacks altogether was cut short as it was being made, and so holds nothing.
    const startLost = position === 0 && !copies.some((copy) => copy.absent);
    if (vouched || unknown || startLost || endBytes !== undefined) throw failure(name, position, copies);
  } finally {
    await Promise.all(copies.map((copy) => copy.close()));
  }
}

/** One record, from the first disk that has it sound. */
export async function readRecord(members: Member[], poolId: string, name: string, position: number): Promise<Buffer> {
  const framing = new Framing(poolId, name);
  const copies: LogCopy[] = [];
  for (const member of members) {
    const copy = await LogCopy.open(member, name, framing, RECORD_READ_AHEAD_BYTES);
    const frame = await copy.frameAt(position);
    await copy.close();
    if (frame?.kind === 'record') return payloadOf(frame);
    if (!copy.absent && !copy.unreadable) member.count('checksum', `the log ${name} has a bad record`);
    copies.push(copy);
  }
  throw failure(name, position, copies);
}
