import { Option } from 'commander';
import { getCartridge, listCartridges, moveCartridge, unloadDrive } from '../../../appliance/api/schema/cartridges.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { cartridgeLines, cartridgeTable, whereText } from '../tape-text.js';
import { wholeNumber } from '../values.js';
import { tapeMediaCommands } from './tape-media.js';
import { tapeProtectionCommands } from './tape-protection.js';

const PLACES = ['slot', 'port', 'drive', 'shelf'] as const;
const FORCE = 'even if a host has locked it in its drive';

export function tapeCommands(program: Command, cli: Cli): void {
  const group = program.command('tape').description('manage tape cartridges');
  listingCommands(group, cli);
  movingCommands(group, cli);
  tapeMediaCommands(group, cli);
  tapeProtectionCommands(group, cli);
}

function listingCommands(group: Command, cli: Cli): void {
  group
    .command('list')
    .description('list the cartridges')
    .option('--library <name>', 'only those in this library')
    .addOption(new Option('--shelf', 'only those on the shelf').conflicts('library'))
    .examples('capstan tape list', 'capstan tape list --shelf --json')
    .action(async ({ library, shelf }) => {
      const cartridges = [];
      for await (const it of cli.api.all(listCartridges, { library, kind: shelf && 'shelf' })) cartridges.push(it);
      cli.show(cartridges, cartridgeTable);
    });

  group
    .command('show')
    .description('describe a cartridge; `capstan ls tape:BARCODE` lists its files')
    .argument('<barcode>')
    .examples('capstan tape show CP0001L8')
    .action(async (barcode: string) => cli.show(await cli.api.call(getCartridge, { barcode }), cartridgeLines));
}

function movingCommands(group: Command, cli: Cli): void {
  group
    .command('load')
    .description('put a cartridge in a drive')
    .argument('<barcode>')
    .option('--drive <number>', 'counted from 0 (default: the first that is empty)', wholeNumber)
    .option('--library <name>', 'whose drive (default: the library that the cartridge is in)')
    .examples('capstan tape load CP0001L8 --drive 0')
    .action(async (barcode: string, { drive, library }) => {
      cli.show(await cli.api.call(moveCartridge, { barcode, kind: 'drive', number: drive, library }), whereText);
    });

  group
    .command('unload')
    .description("put a drive's cartridge back in its slot")
    .requiredOption('--drive <number>', 'counted from 0', wholeNumber)
    .option('--library <name>', 'whose drive, if there are several libraries')
    .option('--force', FORCE)
    .examples('capstan tape unload --drive 0')
    .action(async ({ drive, library, force }) => {
      cli.show(await cli.api.call(unloadDrive, { drive, library, force }), whereText);
    });

  const move = group.command('move').description('move a cartridge; by default, to a slot').argument('<barcode>');
  for (const kind of PLACES) {
    const option =
      kind === 'shelf'
        ? new Option('--shelf', 'out of its library')
        : new Option(`--${kind} [number]`, `to that ${kind}, or an empty one`).argParser(wholeNumber);
    move.addOption(option.conflicts(PLACES.filter((other) => other !== kind)));
  }
  move
    .option('--library <name>', 'to this library (default: the one that it is in)')
    .option('--force', FORCE)
    .examples('capstan tape move CP0001L8 --shelf', 'capstan tape move CP0001L8 --port --library vtl1')
    .action(async (barcode: string, { library, force, ...places }) => {
      const kind = PLACES.find((place) => place in places) ?? 'slot';
      const number = typeof places[kind] === 'number' ? places[kind] : undefined;
      cli.show(await cli.api.call(moveCartridge, { barcode, kind, number, library, force }), whereText);
    });
}
