import { CapstanError, unless } from '../../common/errors.js';
import { checkVersion } from '../../common/format-version.js';
import { decodeValue, encodeValue } from '../catalog/changes.js';
import { Cipher } from '../encryption/cipher.js';
import { sealedLengthOf } from '../encryption/frames.js';
import type { Workers } from '../workers/workers.js';
import {
  type Checkpoint,
  COPY_VERSION,
  checkpointKey,
  containerKey,
  FOLDERS,
  LABEL_KEY,
  type Label,
  parseKey,
} from './layout.js';
import type { PutOptions, Store } from './stores/store.js';

/** A container as a copy has it. */
export type Sent = [token: string, lengthBytes: number];

/** Undefined if there is no copy. */
export async function readLabel(store: Store, url: string): Promise<Label | undefined> {
  const bytes = await store.get(LABEL_KEY).catch(unless('not-found'));
  if (!bytes) return undefined;
  let label: Partial<Label> | undefined;
  try {
    label = JSON.parse(bytes.toString());
  } catch {}
  checkVersion(`the copy in ${url}`, label?.version ?? 0, COPY_VERSION);
  if (typeof label?.copyId === 'string' && typeof label.wrappedKey === 'string') return label as Label;
  throw new CapstanError('damaged', `${LABEL_KEY} in ${url} is damaged.`);
}

export function writeLabel(store: Store, { copyId, wrappedKey }: Omit<Label, 'version'>, options: PutOptions) {
  const label: Label = { version: COPY_VERSION, copyId, wrappedKey };
  return store.put(LABEL_KEY, Buffer.from(`${JSON.stringify(label, null, 2)}\n`), options);
}

/** Oldest first, expired ones included. */
export async function listCheckpointNumbers(store: Store): Promise<number[]> {
  const numbers: number[] = [];
  for await (const { key } of store.list(FOLDERS.checkpoints)) {
    const number = parseKey(key)?.number;
    if (number && key === checkpointKey(number)) numbers.push(number);
  }
  return numbers;
}

/** A store seen through a copy's data key. Each object is sealed for its own key, and so opens under no other. */
export class Copy {
  sentBytes = 0;
  readonly #cipher: Cipher;

  constructor(
    readonly store: Store,
    readonly url: string,
    dataKey: Uint8Array,
    workers: Workers,
  ) {
    this.#cipher = new Cipher(dataKey, workers, url);
  }

  async put(key: string, content: Uint8Array, options: PutOptions): Promise<void> {
    await this.#cipher.seal(key, [content], (sealed) => this.store.put(key, sealed, options));
    this.sentBytes += sealedLengthOf(content.length);
  }

  async get(key: string): Promise<Buffer> {
    return this.#cipher.open(key, await this.store.get(key));
  }

  /** One ranged request. */
  readContainer(id: number, [token, lengthBytes]: Sent, offset: number, target: Uint8Array): Promise<void> {
    const key = containerKey(id, token);
    const read = (at: number, frames: Uint8Array): Promise<void> => this.store.read(key, at, frames);
    return this.#cipher.read(key, { lengthBytes, read }, offset, target);
  }

  async readCheckpoint(number: number): Promise<Checkpoint> {
    return decodeValue(await this.get(checkpointKey(number)));
  }

  /** Undefined if it is missing or damaged. */
  tryCheckpoint(number: number): Promise<Checkpoint | undefined> {
    return this.readCheckpoint(number).catch(unless('not-found', 'damaged'));
  }

  /** Of two appliances that publish the same number, only one succeeds. */
  async publish(checkpoint: Checkpoint, options: PutOptions): Promise<boolean> {
    const { number, token } = checkpoint;
    // A request that was repeated finds its own object, so the answer lies in what is there afterwards.
    await this.put(checkpointKey(number), encodeValue(checkpoint), { ...options, exclusive: true }).catch(
      unless('exists'),
    );
    return (await this.readCheckpoint(number)).token === token;
  }

  /** The checkpoints whose parts make up this one's catalog, oldest first. */
  async chainOf(checkpoint: Checkpoint): Promise<Checkpoint[]> {
    const chain = [checkpoint];
    for (let child = checkpoint; child.number > checkpoint.base; child = chain.at(-1)!) {
      const parent = await this.readCheckpoint(child.number - 1);
      if (parent.token !== child.parent) {
        throw new CapstanError('damaged', `checkpoint ${parent.number} in ${this.url} has been swapped for another.`);
      }
      chain.push(parent);
    }
    return chain.reverse();
  }

  /** Those that can be recovered, oldest first. */
  async listCheckpoints(): Promise<Checkpoint[]> {
    const found: Checkpoint[] = [];
    for (const number of (await listCheckpointNumbers(this.store)).reverse()) {
      if (number < (found[0]?.oldest ?? 0)) break;
      const checkpoint = await this.tryCheckpoint(number);
      if (checkpoint) found.push(checkpoint);
    }
    return found.reverse();
  }
}
