import { Portal, type PortalOptions } from './iscsi/portal.js';
import { Cartridges } from './library/cartridges.js';
import { Inventory } from './library/inventory.js';
import { Libraries } from './library/libraries.js';
import type { Library } from './library/library.js';
import { Robot } from './library/robot.js';
import { MediaStore, type Surroundings } from './media/media-store.js';
import { ReservationStore } from './scsi/reservations.js';
import { Target } from './scsi/target.js';

/** All the virtual tape libraries on one engine. */
export class Vtl {
  readonly libraries: Libraries;
  readonly cartridges: Cartridges;
  readonly robot: Robot;
  readonly #targets = new WeakMap<Library, Target>();
  #portal: Portal | undefined;

  private constructor(
    private readonly inventory: Inventory,
    private readonly reservations: ReservationStore,
    private readonly surroundings: Surroundings,
  ) {
    this.libraries = new Libraries(inventory);
    this.cartridges = new Cartridges(inventory);
    this.robot = new Robot(inventory);
  }

  static async open(surroundings: Surroundings): Promise<Vtl> {
    const inventory = await Inventory.open(new MediaStore(surroundings));
    return new Vtl(inventory, await ReservationStore.open(surroundings.engine.catalog), surroundings);
  }

  /** Starts the iSCSI server. `close` stops it. */
  async serve(options: PortalOptions): Promise<Portal> {
    const targets = { libraries: () => this.libraries.list(), targetOf: (library: Library) => this.targetOf(library) };
    this.#portal = await Portal.open(targets, options, this.surroundings);
    return this.#portal;
  }

  /** A library's SCSI devices. */
  targetOf(library: Library): Target {
    const target = this.#targets.get(library) ?? new Target(library, this.robot, this.reservations);
    this.#targets.set(library, target);
    return target;
  }

  /** Makes all that hosts have written durable. Cartridges stay in their drives. Close the engine afterwards. */
  async close(): Promise<void> {
    await this.#portal?.close();
    const outcomes = await Promise.allSettled(this.inventory.drives.map((drive) => drive.run(() => drive.unload())));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }
}
