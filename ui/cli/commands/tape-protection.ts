import {
  type Cartridge,
  lockCartridge,
  protectCartridge,
  unlockCartridge,
} from '../../../appliance/api/schema/cartridges.js';
import { formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { protectionText } from '../tape-text.js';
import { time } from '../values.js';

const stateText = (cartridge: Cartridge): string => `${cartridge.barcode}: ${protectionText(cartridge) ?? 'writable'}.`;

export async function lockTape(cli: Cli, barcode: string, untilMs: number, compliance = false): Promise<void> {
  if (compliance)
    await cli.confirm(`No one will be able to write to or remove ${barcode} before ${formatTime(untilMs)}. Lock it?`);
  const mode = compliance ? 'compliance' : 'governance';
  cli.show(await cli.api.call(lockCartridge, { barcode, untilMs, mode }), stateText);
}

export async function unlockTape(cli: Cli, barcode: string): Promise<void> {
  await cli.confirm(`Lift the governance locks on ${barcode}?`);
  cli.show(await cli.api.call(unlockCartridge, { barcode }), stateText);
}

export function tapeProtectionCommands(group: Command, cli: Cli): void {
  group
    .command('protect')
    .description("set a cartridge's write-protect tab")
    .argument('<barcode>')
    .option('--off', 'make it writable again')
    .examples('capstan tape protect CP0001L8', 'capstan tape protect CP0001L8 --off')
    .action(async (barcode: string, { off }) => {
      cli.show(await cli.api.call(protectCartridge, { barcode, writeProtected: !off }), stateText);
    });

  group
    .command('lock')
    .description('keep a cartridge from any change or deletion until a date')
    .argument('<barcode>')
    .requiredOption('--until <date>', 'a date, or a duration from now', time)
    .option('--compliance', 'make it a lock that no one can lift, not even an admin')
    .examples('capstan tape lock CP0001L8 --until 2038-01-01 --compliance')
    .action((barcode: string, { until, compliance }) => lockTape(cli, barcode, until, compliance));

  group
    .command('unlock')
    .description("lift a cartridge's governance locks, which the audit log records")
    .argument('<barcode>')
    .examples('capstan tape unlock CP0001L8')
    .action((barcode: string) => unlockTape(cli, barcode));
}
