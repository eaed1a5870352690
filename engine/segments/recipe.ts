import { createHash } from 'node:crypto';
import { checkVersion } from '../../common/format-version.js';
import { encodeVarints, VarintReader } from './varint.js';

const RECIPE_VERSION = 1;
const DIGEST_BYTES = 32;

/** The container id of a run of zeros, which has a length and no chunks. */
export const ZEROS = 0;
/** The same for payload that no extent reaches any more, and whose chunks have been given up. */
export const DROPPED = 0xffff_ffff;

/** Chunks that lie next to each other both in a container and in a segment's payload. */
export interface Run {
  containerId: number;
  firstSlot: number;
  chunkCount: number;
  /** Lets the runs after it be placed even if its container is lost. */
  lengthBytes: number;
}

export interface Recipe {
  lengthBytes: number;
  /** The payload, in order. */
  runs: Run[];
  /** Ties the runs, which are only addresses, to the chunks that were written. */
  digest: Uint8Array;
  /** How payload and metadata interleave, and the metadata itself, compressed. */
  layout: Uint8Array;
}

/** The digest of a segment's fingerprints, given in payload order. */
export function digestFingerprints(parts: Uint8Array[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();
}

/** Adds the payload's next chunk, or its next zeros. */
export function extendRuns(runs: Run[], containerId: number, slot: number, lengthBytes: number): void {
  const chunkCount = containerId === ZEROS || containerId === DROPPED ? 0 : 1;
  const last = runs.at(-1);
  if (last?.containerId === containerId && last.firstSlot + last.chunkCount === slot) {
    last.chunkCount += chunkCount;
    last.lengthBytes += lengthBytes;
  } else if (lengthBytes > 0) {
    runs.push({ containerId, firstSlot: slot, chunkCount, lengthBytes });
  }
}

export function encodeRecipe({ lengthBytes, runs, digest, layout }: Recipe): Buffer {
  const fields = runs.flatMap((run) => [run.containerId, run.firstSlot, run.chunkCount, run.lengthBytes]);
  return Buffer.concat([encodeVarints([RECIPE_VERSION, lengthBytes, runs.length].concat(fields)), digest, layout]);
}

export function decodeRecipe(encoded: Uint8Array): Recipe {
  const reader = new VarintReader(encoded);
  checkVersion('a recipe', reader.next(), RECIPE_VERSION);
  const lengthBytes = reader.next();
  const runs = Array.from({ length: reader.next() }, () => ({
    containerId: reader.next(),
    firstSlot: reader.next(),
    chunkCount: reader.next(),
    lengthBytes: reader.next(),
  }));
  const rest = reader.rest();
  return { lengthBytes, runs, digest: rest.subarray(0, DIGEST_BYTES), layout: rest.subarray(DIGEST_BYTES) };
}
