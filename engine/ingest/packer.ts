import { Semaphore } from '../../common/semaphore.js';
import type { Ingest } from './ingest.js';
import { OpenContainer } from './open-container.js';

/** Supplies one stream with a container to fill, and holds it back when compression or the disks fall behind. */
export class Packer {
  /** Held for a whole segment, so that its new chunks stay together. */
  readonly lock = new Semaphore();
  #container: OpenContainer | undefined;

  constructor(private readonly ingest: Ingest) {}

  /** The container for the next chunk, or undefined if `makeRoom` must come first. */
  get ready(): OpenContainer | undefined {
    const container = this.#container;
    const usable = container && !container.sealed && !container.full && !container.stall;
    return usable ? container : undefined;
  }

  async makeRoom(): Promise<void> {
    const container = this.#container;
    if (container?.stall) return container.stall;
    if (container) {
      await this.ingest.writes.acquire();
      void this.finish().then(() => this.ingest.writes.release());
    }
    this.#container = new OpenContainer(await this.ingest.containers.nextId(), this.ingest, container?.ratio ?? 1);
  }

  /** Writes the container. It never rejects: a failure reaches the segments that refer to it. */
  async finish(): Promise<void> {
    await Promise.allSettled([this.#container?.seal()]);
  }
}
