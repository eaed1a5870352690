import { Semaphore } from '../../../common/semaphore.js';
import type { Robot } from '../../library/robot.js';
import type { CommandTable } from '../command.js';
import { DEVICE_TYPE, type Product, productsOf } from '../identities.js';
import { TAPE_ALERT_PAGE, tapeAlerts } from '../log-sense.js';
import { LogicalUnit, type UnitHost } from '../logical-unit.js';
import type { Nexus } from '../nexus.js';
import { PRIMARY_COMMANDS } from '../primary-commands.js';
import { type Search, STATUS_COMMANDS } from './element-status.js';
import { changerModePages } from './mode-pages.js';
import { MOVE_COMMANDS } from './move-commands.js';

const CHANGER_COMMANDS: CommandTable<ChangerUnit> = { ...PRIMARY_COMMANDS, ...STATUS_COMMANDS, ...MOVE_COMMANDS };

/** A library's robot: SMC-3. */
export class ChangerUnit extends LogicalUnit {
  readonly deviceType = DEVICE_TYPE.changer;
  readonly modeParameters = { pages: changerModePages(this.library) };
  readonly logPages = { [TAPE_ALERT_PAGE]: () => tapeAlerts() };
  readonly notReady = undefined;
  readonly preventers = this.library.preventers;
  readonly searches = new WeakMap<Nexus, Search>();
  protected readonly commands = CHANGER_COMMANDS;
  readonly #queue = new Semaphore();

  constructor(
    host: UnitHost,
    readonly robot: Robot,
  ) {
    super(host, 0);
  }

  get product(): Product {
    return productsOf(this.library.record).changer;
  }

  protected enqueue<T>(task: () => T | Promise<T>): Promise<T> {
    return this.#queue.run(task);
  }
}
