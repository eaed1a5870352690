import { LRUCache } from 'lru-cache';
import { layout, uint } from '../layout.js';
import type { Library, LibraryRecord } from '../library/library.js';
import type { Robot } from '../library/robot.js';
import { ChangerUnit } from './changer/changer-unit.js';
import { type Command, OPCODE, type Reply, upTo } from './command.js';
import { DriveUnit } from './drive/drive-unit.js';
import { inquiry } from './inquiry.js';
import type { LogicalUnit, UnitHost } from './logical-unit.js';
import { Nexus } from './nexus.js';
import { requestSense } from './primary-commands.js';
import type { ReservationStore } from './reservations.js';
import { invalidField, SENSE, senseOf } from './sense.js';

/** How many initiator ports that went away without logging out are remembered. */
const MAX_ABSENT_NEXUSES = 256;

const ReportLuns = layout({ select: uint(2), allocationBytes: uint(6, 4) });
const SELECT = { ordinary: 0, wellKnown: 1, all: 2 };
const LunListHeader = layout({ listBytes: uint(0, 4) }, 8);
const LunEntry = layout({ lun: uint(0, 2) }, 8);

/** A library as SCSI sees it: LUN 0 is its changer, and its drives follow. */
export class Target implements UnitHost {
  readonly #units: LogicalUnit[];
  readonly #present = new Map<string, Nexus>();
  readonly #absent = new LRUCache<string, Nexus>({ max: MAX_ABSENT_NEXUSES });

  constructor(
    readonly library: Library,
    robot: Robot,
    readonly reservationStore: ReservationStore,
  ) {
    const changer = new ChangerUnit(this, robot);
    this.#units = [changer, ...library.drives.map((drive) => new DriveUnit(this, drive))];
    library.on('loaded', (drive) => this.#units[drive.number + 1]?.raise(SENSE.mediumChanged));
    library.on('restocked', ({ kind }) => changer.raise(kind === 'port' ? SENSE.portAccessed : SENSE.mediumChanged));
    library.on('changed', (before) => this.#followSettings(before));
  }

  nexuses(): Nexus[] {
    return [...this.#present.values(), ...this.#absent.values()];
  }

  /** A port that comes back after a dropped connection is the same nexus, and is not told of a power-on again. */
  connect(portName: string): Nexus {
    const nexus = this.#absent.get(portName) ?? new Nexus(portName);
    this.#absent.delete(portName);
    this.#present.set(portName, nexus);
    return nexus;
  }

  logOut(nexus: Nexus): void {
    this.#present.delete(nexus.portName);
    for (const unit of this.#units) unit.disconnect(nexus);
  }

  /**
   * `uncertainLuns` are those where the initiator may not know what its last command did. It is told of the loss
   * there, since it would otherwise repeat a write or a read unawares; elsewhere it can go on as it was.
   */
  lose(nexus: Nexus, uncertainLuns: number[]): void {
    this.#present.delete(nexus.portName);
    this.#absent.set(nexus.portName, nexus);
    for (const unit of this.#units) {
      if (unit.disconnect(nexus) || uncertainLuns.includes(unit.lun)) nexus.raise(unit, SENSE.nexusLost);
    }
  }

  has(lun: number): boolean {
    return lun < this.#units.length;
  }

  /** Whether a command may pass those before it. */
  isUnqueued(lun: number, opcode: number): boolean {
    return opcode === OPCODE.reportLuns || (this.#units[lun]?.isUnqueued(opcode) ?? true);
  }

  /** Never rejects. */
  execute(lun: number, command: Command): Promise<Reply> {
    const unit = this.#units[lun];
    return unit && command.opcode !== OPCODE.reportLuns ? unit.execute(command) : this.#answer(command);
  }

  /** One unit, or all of them. */
  async reset(lun?: number): Promise<void> {
    await Promise.all(this.#units.filter((unit) => lun === undefined || unit.lun === lun).map((unit) => unit.reset()));
  }

  /** What can be answered with no logical unit. */
  async #answer(command: Command): Promise<Reply> {
    try {
      if (command.opcode === OPCODE.reportLuns) return this.#reportLuns(command);
      if (command.opcode === OPCODE.inquiry) return inquiry(undefined, command);
      if (command.opcode === OPCODE.requestSense) return requestSense(undefined, command);
      return { sense: SENSE.noSuchLun };
    } catch (error) {
      return { sense: senseOf(error) ?? SENSE.internalFailure };
    }
  }

  #reportLuns({ cdb }: Command): Reply {
    const { select, allocationBytes } = ReportLuns.read(cdb);
    if (select > SELECT.all) throw invalidField(ReportLuns.fields.select);
    const entries = select === SELECT.wellKnown ? [] : this.#units.map(({ lun }) => LunEntry.write({ lun }));
    const header = LunListHeader.write({ listBytes: entries.length * LunEntry.lengthBytes });
    return upTo(allocationBytes, Buffer.concat([header, ...entries]));
  }

  #followSettings(before: LibraryRecord): void {
    const { record, drives } = this.library;
    const differs = (...names: (keyof LibraryRecord)[]): boolean => names.some((name) => before[name] !== record[name]);
    this.#units.splice(1 + drives.length);
    for (const unit of this.#units) {
      if (differs('drives')) unit.raise(SENSE.lunsChanged);
      if (differs('identity', 'generation')) unit.raise(SENSE.inquiryChanged);
    }
    if (differs('drives', 'slots', 'ports')) this.#units[0]!.raise(SENSE.modeChanged);
    this.#units.push(...drives.slice(this.#units.length - 1).map((drive) => new DriveUnit(this, drive)));
  }
}
