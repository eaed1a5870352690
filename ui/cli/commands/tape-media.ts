import { statSync } from 'node:fs';
import { InvalidArgumentError } from 'commander';
import {
  addCartridges,
  type Cartridge,
  eraseCartridge,
  exportCartridge,
  Generation,
  importCartridge,
  removeCartridges,
} from '../../../appliance/api/schema/cartridges.js';
import { formatBytes, formatCount } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { readLocal, writeLocal } from '../local-files.js';
import { whereText } from '../tape-text.js';
import { size, wholeNumber } from '../values.js';

type MediaFlags = { library?: string; shelf?: boolean; capacity?: number; worm?: boolean } & Partial<
  Pick<Cartridge, 'generation'>
>;

export function generation(text: string): Cartridge['generation'] {
  const { data } = Generation.safeParse(Number(text.replace(/^lto-?/i, '')));
  if (data) return data;
  throw new InvalidArgumentError('Give a generation of LTO, from 5 to 9.');
}

const withMediaFlags = (command: Command): Command =>
  command
    .option('--library <name>', 'whose slots to fill, if there are several libraries')
    .option('--shelf', 'put it on the shelf, and not in a slot')
    .option('--capacity <size>', "how much it holds (default: its generation's, 12TB for LTO-8)", size)
    .option('--generation <number>', "of LTO (default: the barcode's, or else the library's)", generation)
    .option('--worm', 'make it write-once');

const paramsOf = <Flags extends MediaFlags>({ capacity, ...rest }: Flags) => ({ capacityBytes: capacity, ...rest });

export function tapeMediaCommands(group: Command, cli: Cli): void {
  withMediaFlags(group.command('add').alias('create'))
    .description('make blank cartridges')
    .argument('[barcode...]', 'by default, they are numbered on from the highest with the prefix')
    .option('--count <number>', 'how many (default: 1)', wholeNumber)
    .option('--prefix <text>', 'what their barcodes start with (default: CP)')
    .examples('capstan tape add --count 10 --capacity 500GB', 'capstan tape add ARC001LY ARC002LY --shelf')
    .action(async (barcodes: string[], flags: MediaFlags) => {
      const params = { ...paramsOf(flags), barcodes: barcodes.length > 0 ? barcodes : undefined };
      cli.show(await cli.api.call(addCartridges, params), (made) =>
        made.length === 1
          ? whereText(made[0]!)
          : `Made ${formatCount(made.length, 'cartridge')}, ${made[0]!.barcode} to ${made.at(-1)!.barcode}.`,
      );
    });

  group
    .command('erase')
    .description('make a cartridge blank')
    .argument('<barcode>')
    .examples('capstan tape erase CP0001L8')
    .action(async (barcode: string) => {
      await cli.confirm(`Erase all that is on ${barcode}?`);
      cli.show(await cli.api.call(eraseCartridge, { barcode }), (it) => `${it.barcode} is blank.`);
    });

  group
    .command('remove')
    .description('delete cartridges and all that is on them')
    .argument('<barcode...>')
    .examples('capstan tape remove CP0019L8 CP0020L8')
    .action(async (barcodes: string[]) => {
      await cli.confirm(`Delete ${barcodes.join(', ')}, with all the data?`);
      cli.show(
        await cli.api.call(removeCartridges, { barcodes }),
        ({ count }) => `Removed ${formatCount(count, 'cartridge')}.`,
      );
    });

  imageCommands(group, cli);
}

function imageCommands(group: Command, cli: Cli): void {
  group
    .command('export')
    .description('save a cartridge as a SIMH tape image')
    .argument('<barcode>')
    .argument('[file]', 'the local file, or - for standard output (default: BARCODE.tap)')
    .examples('capstan tape export CP0001L8', 'capstan tape export CP0001L8 - | zstd > CP0001L8.tap.zst')
    .action(async (barcode: string, file = `${barcode}.tap`) => {
      if (statSync(file, { throwIfNoEntry: false })?.isFile()) await cli.confirm(`Replace the local file ${file}?`);
      const reply = await cli.api.download(exportCartridge, { barcode });
      await writeLocal(file, reply);
      if (file !== '-') cli.show({ file, sizeBytes: reply.sizeBytes }, () => `Saved ${barcode} as ${file}.`);
    });

  withMediaFlags(group.command('import'))
    .description('make a new cartridge from a SIMH tape image')
    .argument('<file>', 'the local file, or - for standard input')
    .argument('<barcode>', 'one that no cartridge has yet')
    .examples('capstan tape import payroll.tap OLD001L8 --shelf')
    .action(async (file: string, barcode: string, flags: MediaFlags) => {
      const cartridge = await cli.api.upload(importCartridge, { barcode, ...paramsOf(flags) }, await readLocal(file));
      const holds = `${formatBytes(cartridge.usedBytes)} and ${formatCount(cartridge.filemarks, 'filemark')}`;
      cli.show(cartridge, () => `Imported ${holds}. ${whereText(cartridge)}`);
    });
}
