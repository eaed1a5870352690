import { bits } from '../layout.js';
import type { Library } from '../library/library.js';
import { CONFLICT, type Command, type CommandSpec, type CommandTable, type Reply } from './command.js';
import type { Product } from './identities.js';
import type { LogPages } from './log-sense.js';
import type { ModeParameters } from './mode-parameters.js';
import type { Nexus } from './nexus.js';
import { type ReservationStore, Reservations } from './reservations.js';
import { invalidField, SENSE, type Sense, senseOf } from './sense.js';

/** A CDB's length, by the top three bits of its opcode. */
const CDB_BYTES = [6, 10, 10, 16, 16, 12, 10, 10];
/** The last byte's NACA, flag and link bits ask for what is not supported. */
const CONTROL_FIELDS = CDB_BYTES.map((lengthBytes) => bits(lengthBytes - 1, 2, 0));

/** What a logical unit needs of the target that it is part of. */
export interface UnitHost {
  readonly library: Library;
  readonly reservationStore: ReservationStore;
  nexuses(): Nexus[];
}

/** What drives and the changer share: unit attentions, reservations, and dispatch. */
export abstract class LogicalUnit {
  readonly library: Library;
  readonly reservations: Reservations;
  /** Set by a host; until then the timestamp counts from when the unit appeared. */
  timestamp: { valueMs: number; atElapsedMs: number; isSet: boolean };

  abstract readonly deviceType: number;
  abstract readonly product: Product;
  abstract readonly modeParameters: ModeParameters;
  abstract readonly logPages: LogPages;
  /** Why TEST UNIT READY would fail. */
  abstract readonly notReady: Sense | undefined;
  /** Whoever has forbidden removing media. */
  abstract readonly preventers: Set<object>;
  protected abstract readonly commands: CommandTable<never>;

  constructor(
    private readonly host: UnitHost,
    readonly lun: number,
  ) {
    this.library = host.library;
    this.reservations = new Reservations(host.reservationStore, this.serial);
    this.timestamp = { valueMs: 0, atElapsedMs: this.library.store.surroundings.clock.elapsedMs(), isSet: false };
  }

  get serial(): string {
    return this.library.serialOf(this.lun);
  }

  isUnqueued(opcode: number): boolean {
    return this.commands[opcode]?.unqueued === true;
  }

  /** Never rejects. */
  execute(command: Command): Promise<Reply> {
    const spec = this.commands[command.opcode] as CommandSpec<this> | undefined;
    return spec?.unqueued ? this.#run(spec, command) : this.enqueue(() => this.#run(spec, command));
  }

  raise(attention: Sense, isFor: (nexus: Nexus) => boolean = () => true): void {
    for (const nexus of this.host.nexuses()) if (isFor(nexus)) nexus.raise(this, attention);
  }

  /** SAM-5, 6.3.3. The medium stays where it is. */
  reset(): Promise<void> {
    return this.enqueue(() => {
      this.reservations.holder = undefined;
      this.preventers.clear();
      this.modeParameters.reset?.();
      this.raise(SENSE.reset);
    });
  }

  /** Drops what a nexus holds only while it is connected, and returns whether that included a reservation. */
  disconnect(nexus: Nexus): boolean {
    this.preventers.delete(nexus);
    if (this.reservations.holder !== nexus) return false;
    this.reservations.holder = undefined;
    return true;
  }

  /** Runs the unit's commands one at a time, whoever sent them. */
  protected abstract enqueue<T>(task: () => T | Promise<T>): Promise<T>;

  // The checks come at the head of the queue, since a load or a reservation may be among the commands before it.
  async #run(spec: CommandSpec<this> | undefined, command: Command): Promise<Reply> {
    try {
      const attention = spec?.ignoresAttention ? undefined : command.nexus.takeAttention(this);
      if (attention) return { sense: attention };
      if (!spec) return { sense: { ...SENSE.invalidOpcode, cdbOffset: 0 } };
      if (!this.reservations.allows(command.nexus, spec.access)) return CONFLICT;
      const control = CONTROL_FIELDS[command.opcode >> 5]!;
      if (control.read(command.cdb) !== 0) throw invalidField(control);
      return await spec.run(this, command);
    } catch (error) {
      const sense = senseOf(error);
      if (sense) return { sense };
      const fields = { library: this.library.name, lun: this.lun, cdb: command.cdb.toString('hex'), err: error };
      this.library.store.surroundings.log.error(fields, 'a SCSI command failed unexpectedly');
      return { sense: SENSE.internalFailure };
    }
  }
}
