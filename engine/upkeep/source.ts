import type { Directory } from '../containers/directory.js';
import { extendRuns, type Run } from '../segments/recipe.js';
import type { Pass } from './pass.js';
import type { Victim } from './victims.js';

export type Address = [containerId: number, slot: number];

/** Of a container that is known to be damaged, only a patch may have the directory. */
export const directoryOf = ({ containers, losses }: Pass, id: number): Promise<Directory> =>
  losses.known.has(id) ? containers.directory(id) : containers.readDirectory(id);

/** A victim during its round, and where its chunks have gone. */
export class Source {
  /** Zero for a chunk that has not moved. */
  readonly #containerIds: Uint32Array;
  readonly #slots: Uint16Array;

  constructor(
    readonly victim: Victim,
    readonly directory: Directory,
  ) {
    this.#containerIds = new Uint32Array(directory.chunkCount);
    this.#slots = new Uint16Array(directory.chunkCount);
  }

  /** Only for a copy that is durable, and has been read and found to be the same chunk. */
  forward(slot: number, [containerId, newSlot]: Address): void {
    this.#containerIds[slot] = containerId;
    this.#slots[slot] = newSlot;
  }

  /** A chunk that could not be moved is still found where it was. */
  addressOf(slot: number): Address {
    return this.#containerIds[slot] ? [this.#containerIds[slot], this.#slots[slot]!] : [this.directory.id, slot];
  }

  /** Adds to `runs` the chunks of `run`, by their present addresses. */
  translate({ firstSlot, chunkCount }: Run, runs: Run[]): void {
    for (let slot = firstSlot; slot < firstSlot + chunkCount; slot++) {
      extendRuns(runs, ...this.addressOf(slot), this.directory.lengthOf(slot));
    }
  }
}
