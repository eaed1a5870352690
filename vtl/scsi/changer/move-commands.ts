// Moving cartridges: SMC-3, 6.2 to 6.8. The top three bits of byte 1 are ignored, since ch and mtx put the LUN there.

import { bits, layout, uint } from '../../layout.js';
import type { Destination } from '../../library/robot.js';
import type { Cartridge } from '../../media/cartridge.js';
import { type Command, type CommandSpec, type CommandTable, GOOD, OPCODE, type Reply } from '../command.js';
import { CheckCondition, invalidField, SENSE } from '../sense.js';
import { checkTransport, elementAt } from './addresses.js';
import type { ChangerUnit } from './changer-unit.js';

const Move = layout({
  transport: uint(2, 2),
  source: uint(4, 2),
  destination: uint(6, 2),
  /** In an exchange, where the cartridge at the destination goes. */
  onward: uint(8, 2),
  invert: bits(10, 1, 0),
});
const Position = layout({ transport: uint(2, 2), destination: uint(4, 2), invert: bits(8, 0, 0) });

function readMove(cdb: Buffer): ReturnType<typeof Move.read> {
  const request = Move.read(cdb);
  if (request.invert) throw invalidField(Move.fields.invert);
  checkTransport(request.transport);
  return request;
}

function plan({ library }: ChangerUnit, sourceAddress: number, destinationAddress: number): [Cartridge, Destination] {
  const [source, destination] = [elementAt(library, sourceAddress), elementAt(library, destinationAddress)];
  const cartridge = library.at(source);
  if (!cartridge) throw new CheckCondition(SENSE.sourceEmpty);
  if (destination.kind === 'port' && library.preventers.size > 0) throw new CheckCondition(SENSE.removalPrevented);
  return [cartridge, { ...destination, library: library.name }];
}

async function moveMedium(unit: ChangerUnit, { cdb }: Command): Promise<Reply> {
  const { source, destination } = readMove(cdb);
  await unit.robot.move(...plan(unit, source, destination), { by: 'host' });
  return GOOD;
}

async function exchangeMedium(unit: ChangerUnit, { cdb }: Command): Promise<Reply> {
  const { source, destination, onward } = readMove(cdb);
  if (destination === source || destination === onward) return { sense: SENSE.invalidElement };
  await unit.robot.moveTogether([plan(unit, source, destination), plan(unit, destination, onward)], { by: 'host' });
  return GOOD;
}

function positionToElement({ library }: ChangerUnit, { cdb }: Command): Reply {
  const { transport, destination, invert } = Position.read(cdb);
  if (invert) throw invalidField(Position.fields.invert);
  checkTransport(transport);
  elementAt(library, destination);
  return GOOD;
}

/** The inventory is never out of date. */
const takeInventory: CommandSpec<ChangerUnit> = { access: 'write', run: () => GOOD };

export const MOVE_COMMANDS: CommandTable<ChangerUnit> = {
  [OPCODE.moveMedium]: { access: 'write', run: moveMedium },
  [OPCODE.exchangeMedium]: { access: 'write', run: exchangeMedium },
  [OPCODE.positionToElement]: { access: 'write', run: positionToElement },
  [OPCODE.initializeElementStatus]: takeInventory,
  [OPCODE.initializeElementRange]: takeInventory,
  [OPCODE.vendorInitializeElementRange]: takeInventory,
};
