// A checkpoint's share of the catalog: changes like the journal's, in compressed parts.
import { isDeepStrictEqual, promisify } from 'node:util';
import { deflateRaw, inflateRaw } from 'node:zlib';
import { unless } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import { type Change, changeBytes, decodeRecord, decodeValue, encodeRecord, PUT } from '../catalog/changes.js';
import { EXTENTS_TABLE, type ExtentValue, type SpoolAddress } from '../objects/extents.js';
import type { Copy } from './copy.js';
import { Entries } from './entries.js';
import { type Checkpoint, partKey } from './layout.js';
import { cannotSend, MAX_LACKING } from './sender.js';
import type { Session } from './session.js';

const PART_BYTES = 4 * MiB;
const EXTENTS = new Entries(EXTENTS_TABLE);

/** An extent that points into the spool travels with the record that it points at. */
export type Item = Change | [kind: typeof PUT, key: Uint8Array, value: Uint8Array, spooled: Uint8Array];

/** The extent that a change puts, if it is a spooled one. */
export function spooledExtentIn(change: Change): [number, SpoolAddress, number] | undefined {
  if (change[0] !== PUT || !EXTENTS.includes(change)) return undefined;
  const [lengthBytes, source, offset] = decodeValue<ExtentValue>(change[2]);
  return typeof source === 'number' ? undefined : [lengthBytes, source, offset];
}

export async function readPart(copy: Copy, key: string): Promise<Item[]> {
  return decodeRecord(await promisify(inflateRaw)(await copy.get(key)));
}

export class PartWriter {
  partCount = 0;
  /** Before compression. */
  addedBytes = 0;
  /** The keys, in hex, of the extents whose spool records cannot be read. */
  readonly lacking = new Set<string>();
  #items: Item[] = [];
  #flushedBytes = 0;

  constructor(
    private readonly session: Session,
    private readonly checkpoint: Pick<Checkpoint, 'number' | 'token'>,
    private readonly skipDamaged: boolean,
  ) {}

  async add(change: Change): Promise<void> {
    const extent = spooledExtentIn(change);
    const record =
      extent && (await this.session.context.spool.read(extent[1]).catch((error) => this.#leaveOut(change, error)));
    this.#items.push(record ? [PUT, change[1], change[2]!, record] : change);
    this.addedBytes += changeBytes(change) + (record?.length ?? 0);
    if (this.addedBytes - this.#flushedBytes >= PART_BYTES) await this.flush();
  }

  /** Tries again the extents that the last checkpoint lacked the bytes of. */
  async addLacking(): Promise<void> {
    const { context, target } = this.session;
    for (const key of (target.lackingExtents ?? []).map((hex) => Buffer.from(hex, 'hex'))) {
      const value = await context.outbox.view.get(key);
      if (value) await this.add([PUT, key, value]);
    }
  }

  async flush(): Promise<void> {
    if (this.#items.length === 0) return;
    const { copy, control, putOptions } = this.session;
    const part = await promisify(deflateRaw)(encodeRecord(this.#items.splice(0) as Change[]));
    await copy.put(partKey(this.checkpoint, this.partCount++), part, putOptions);
    this.#flushedBytes = this.addedBytes;
    control.report?.({ phase: 'sending the catalog', done: this.addedBytes, unit: 'bytes' });
  }

  async #leaveOut(change: Change, cause: unknown): Promise<undefined> {
    unless('not-found', 'damaged')(cause);
    const { context, target } = this.session;
    const key = EXTENTS.keyOf(change);
    // A record may go once a later change has replaced its extent.
    const current = await context.catalog.table<typeof key, ExtentValue>(EXTENTS_TABLE).get(key);
    if (!isDeepStrictEqual(current?.[1], spooledExtentIn(change)![1])) return;
    const hex = Buffer.from(change[1]).toString('hex');
    const isAgreed = this.skipDamaged || target.lackingExtents?.includes(hex);
    if (isAgreed && this.lacking.add(hex).size <= MAX_LACKING) return;
    throw cannotSend(`the latest writes to object ${key[0]}`, cause, target.name, isAgreed);
  }
}
