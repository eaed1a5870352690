// What a copy holds, and under which keys.
import { randomBytes } from 'node:crypto';

export const COPY_VERSION = 1;
export const LABEL_KEY = 'capstan.json';
export const FOLDERS = { containers: 'containers', catalog: 'catalog', checkpoints: 'checkpoints' };

/** The only object that is not sealed. */
export interface Label {
  version: number;
  copyId: string;
  /** In base64. */
  wrappedKey: string;
}

/** The appliance at one commit. It is written last, so whatever it needs is there. */
export interface Checkpoint {
  number: number;
  /** That of the sync which published it. */
  token: string;
  /** The token of the checkpoint that its catalog builds on. */
  parent?: string;
  takenAtMs: number;
  /** Its catalog is the parts of every checkpoint from this one to itself. */
  base: number;
  partCount: number;
  /** The copying of the whole catalog that is under way: where it began, and the key that it goes on from. */
  sweep?: { began: number; from: Uint8Array };
  /** Checkpoints before this one have expired. */
  oldest: number;
  /** Whether the pool is encrypted. */
  encrypted: boolean;
  logicalBytes: number;
  compressedBytes: number;
  /** The pool's count of all the bytes that it ever stored. */
  writtenBytes: number;
  /** How many containers were left out because they were damaged. */
  lackingCount: number;
}

/** Every sync names what it writes with a token of its own, so no writer can ever overwrite another's objects. */
export const newToken = (): string => randomBytes(6).toString('hex');

const hex = (value: number): string => value.toString(16).padStart(8, '0');

export const containerKey = (id: number, token: string): string =>
  `${FOLDERS.containers}/${hex(id).slice(0, -3)}/${hex(id)}-${token}`;

export const partKey = ({ number, token }: Pick<Checkpoint, 'number' | 'token'>, index: number): string =>
  `${FOLDERS.catalog}/${hex(number)}-${token}-${hex(index)}`;

export const checkpointKey = (number: number): string => `${FOLDERS.checkpoints}/${hex(number)}`;

export const partKeysOf = (checkpoint: Checkpoint): string[] =>
  Array.from({ length: checkpoint.partCount }, (_, index) => partKey(checkpoint, index));

/** The container's or checkpoint's number in a key, and its token. Undefined for a key that is none of ours. */
export function parseKey(key: string): { number: number; token: string } | undefined {
  const [, number, token = ''] = /\/([0-9a-f]{8})(?:-([0-9a-f]{12})(?:-[0-9a-f]{8})?)?$/.exec(key) ?? [];
  return number ? { number: Number.parseInt(number, 16), token } : undefined;
}
