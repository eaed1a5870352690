// Attributes on the wire: RFC 1813, section 2.6.
import type { AttributeChanges, Stat } from '../fs/attributes.js';
import { PERMISSION_BITS } from '../fs/mode.js';
import type { Time } from '../fs/records.js';
import { XdrError, type XdrReader, type XdrWriter } from '../rpc/xdr.js';
import { KINDS } from './protocol.js';

const MAX_SECONDS = 2 ** 32 - 1;

/** `fattr3`. No file is reported as sparse: its space is not its own, and Windows refuses a sparse VHDX. */
export function writeAttributes(out: XdrWriter, stat: Stat): XdrWriter {
  out.uint32(KINDS.indexOf(stat.kind), stat.mode, stat.linkCount, stat.uid, stat.gid);
  out.uint64(stat.sizeBytes, stat.sizeBytes).uint32(...(stat.device ?? [0, 0]));
  out.uint64(stat.share, stat.id);
  for (const time of [stat.accessed, stat.modified, stat.changed]) out.uint32(...timeOnWire(time));
  return out;
}

/** `post_op_attr`. */
export function writeAfter(out: XdrWriter, stat: Stat | undefined): XdrWriter {
  return stat ? writeAttributes(out.bool(true), stat) : out.bool(false);
}

/**
 * `wcc_data`. Changes run side by side, so the attributes from before one are left out: they would let a client take
 * another's change for its own.
 */
export function writeChange(out: XdrWriter, stat: Stat | undefined): XdrWriter {
  return writeAfter(out.bool(false), stat);
}

export function timeOnWire([seconds, nanoseconds]: Time): Time {
  return [Math.min(Math.max(seconds, 0), MAX_SECONDS), nanoseconds];
}

export function readTime(args: XdrReader): Time {
  const time = [args.uint32(), args.uint32()] as const;
  if (time[1] >= 1e9) throw new XdrError('a time has more than a second of nanoseconds');
  return time;
}

/** `sattr3`. `timesGiven` says whether the client chose a time, which only an owner may. */
export function readChanges(args: XdrReader, now: Time): { changes: AttributeChanges; timesGiven: boolean } {
  let timesGiven = false;
  const word = (): number => args.uint32();
  const time = (): Time | undefined => {
    const how = args.choice(['unchanged', 'server', 'client']);
    timesGiven ||= how === 'client';
    return how === 'client' ? readTime(args) : how === 'server' ? now : undefined;
  };
  const changes = {
    mode: args.optional(() => word() & PERMISSION_BITS),
    uid: args.optional(word),
    gid: args.optional(word),
    sizeBytes: args.optional(() => args.uint64()),
    accessed: time(),
    modified: time(),
  };
  return { changes, timesGiven };
}
