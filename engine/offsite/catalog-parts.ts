// A checkpoint's share of the catalog: changes like the journal's, in compressed parts.
import { promisify } from 'node:util';
import { deflateRaw, inflateRaw } from 'node:zlib';
import { unless } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import { type Change, changeBytes, decodeRecord, decodeValue, encodeRecord, PUT } from '../catalog/changes.js';
import { EXTENTS_TABLE, type ExtentValue, type SpoolAddress } from '../objects/extents.js';
import type { Copy } from './copy.js';
import { Entries } from './entries.js';
import { type Checkpoint, partKey } from './layout.js';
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
  #items: Item[] = [];
  #flushedBytes = 0;

  constructor(
    private readonly session: Session,
    private readonly checkpoint: Pick<Checkpoint, 'number' | 'token'>,
  ) {}

  async add(change: Change): Promise<void> {
    const extent = spooledExtentIn(change);
    // A record that has gone belongs to an extent that a later change replaces.
    const record = extent && (await this.session.context.spool.read(extent[1]).catch(unless('not-found', 'damaged')));
    this.#items.push(record ? [PUT, change[1], change[2]!, record] : change);
    this.addedBytes += changeBytes(change) + (record?.length ?? 0);
    if (this.addedBytes - this.#flushedBytes >= PART_BYTES) await this.flush();
  }

  async flush(): Promise<void> {
    if (this.#items.length === 0) return;
    const { copy, control, putOptions } = this.session;
    const part = await promisify(deflateRaw)(encodeRecord(this.#items.splice(0) as Change[]));
    await copy.put(partKey(this.checkpoint, this.partCount++), part, putOptions);
    this.#flushedBytes = this.addedBytes;
    control.report?.({ phase: 'sending the catalog', done: this.addedBytes, unit: 'bytes' });
  }
}
