import type { Drive } from '../../library/drive.js';
import type { Tape } from '../../media/tape.js';
import type { Command, CommandTable, Reply } from '../command.js';
import { DEVICE_TYPE, type Product, productsOf } from '../identities.js';
import { LogicalUnit, type UnitHost } from '../logical-unit.js';
import { PRIMARY_COMMANDS } from '../primary-commands.js';
import { CheckCondition, SENSE, type Sense } from '../sense.js';
import { ATTRIBUTE_COMMANDS } from './attributes.js';
import { driveLogPages } from './log-pages.js';
import { MEDIUM_COMMANDS } from './medium-commands.js';
import { DriveMode } from './mode-pages.js';
import { POSITION_COMMANDS } from './position-commands.js';
import { TRANSFER_COMMANDS } from './transfer-commands.js';

const DRIVE_COMMANDS: CommandTable<DriveUnit> = {
  ...PRIMARY_COMMANDS,
  ...TRANSFER_COMMANDS,
  ...POSITION_COMMANDS,
  ...MEDIUM_COMMANDS,
  ...ATTRIBUTE_COMMANDS,
};

/** SSC-4, annex A. */
const TAPE_ALERT = { hardError: 3, readFailure: 5, writeFailure: 6 };

/** A tape drive: SSC-4. */
export class DriveUnit extends LogicalUnit {
  readonly deviceType = DEVICE_TYPE.drive;
  readonly modeParameters: DriveMode;
  readonly logPages = driveLogPages(this);
  /** The TapeAlert flags that no host has read yet. */
  readonly alerts = new Set<number>();
  protected readonly commands = DRIVE_COMMANDS;

  constructor(
    host: UnitHost,
    readonly drive: Drive,
  ) {
    super(host, drive.number + 1);
    this.modeParameters = new DriveMode(drive);
  }

  get product(): Product {
    return productsOf(this.library.record).drive;
  }

  get preventers(): Set<object> {
    return this.drive.preventers;
  }

  get notReady(): Sense | undefined {
    if (this.drive.tape) return undefined;
    return this.drive.isUnreadable ? SENSE.mediumCorrupted : SENSE.noMedium;
  }

  /** The loaded tape. Without one, this ends the command. */
  get tape(): Tape {
    if (this.drive.tape) return this.drive.tape;
    throw new CheckCondition(this.notReady!);
  }

  override async execute(command: Command): Promise<Reply> {
    const reply = await super.execute(command);
    if (reply.sense?.key === SENSE.readError.key) this.#noteMediumError(reply.sense);
    return reply;
  }

  protected enqueue<T>(task: () => T | Promise<T>): Promise<T> {
    return this.drive.run(task);
  }

  #noteMediumError({ code }: Sense): void {
    if (code !== SENSE.readError.code && code !== SENSE.writeError.code) return;
    const isRead = code === SENSE.readError.code;
    this.drive.activity[isRead ? 'readErrors' : 'writeErrors']++;
    this.alerts.add(TAPE_ALERT.hardError).add(isRead ? TAPE_ALERT.readFailure : TAPE_ALERT.writeFailure);
  }
}
