// Cartridges and libraries in words.
import type { Cartridge, Place } from '../../appliance/api/schema/cartridges.js';
import type { Drive, Library } from '../../appliance/api/schema/libraries.js';
import { formatBytes, formatCount, formatDuration, formatTime } from '../../common/quantities.js';
import { details, table } from './table.js';

function placeText({ kind, library, number }: Place): string {
  return kind === 'shelf' ? 'shelf' : `${library} ${kind} ${number}`;
}

export function whereText({ barcode, place }: Cartridge): string {
  return `${barcode} is ${place.kind === 'shelf' ? 'on the' : 'in'} ${placeText(place)}.`;
}

export function protectionText({ worm, writeProtected, locks, retention }: Cartridge): string | undefined {
  const parts = [
    worm && 'write-once',
    writeProtected && 'write-protected',
    ...locks.map(({ mode, untilMs }) => `${mode} lock until ${formatTime(untilMs)}`),
    ...retention.map(({ mode, untilMs }) => `append-only (${mode}) until ${formatTime(untilMs)}`),
  ];
  return parts.filter(Boolean).join(', ') || undefined;
}

const writtenText = ({ writtenAtMs }: Cartridge): string | undefined =>
  writtenAtMs === undefined ? undefined : formatTime(writtenAtMs);

/** Tape is sold in powers of ten, and 12 TB is easier to recognise than 10.9 TiB. */
const capacityText = ({ capacityBytes }: Cartridge): string =>
  capacityBytes % 1e11 === 0 ? `${capacityBytes / 1e12} TB` : formatBytes(capacityBytes);

export function cartridgeTable(cartridges: Cartridge[]): string[] {
  return table(
    cartridges,
    {
      BARCODE: (it) => it.barcode,
      PLACE: (it) => placeText(it.place),
      USED: (it) => formatBytes(it.usedBytes),
      CAPACITY: capacityText,
      FILEMARKS: (it) => it.filemarks,
      WRITTEN: writtenText,
      PROTECTION: protectionText,
    },
    'There are no such cartridges. Make some with `capstan tape add`.',
  );
}

export function cartridgeLines(cartridge: Cartridge & { addedBytes: number }): string[] {
  const { barcode, generation, place, usedBytes, blocks, filemarks, addedBytes, loads } = cartridge;
  return details([
    ['Cartridge', `${barcode}, LTO-${generation}`],
    ['Place', placeText(place)],
    ['Used', `${formatBytes(usedBytes)} of ${capacityText(cartridge)}`],
    ['Holds', `${formatCount(blocks, 'block')}, ${formatCount(filemarks, 'filemark')}`],
    ['Added to the pool', formatBytes(addedBytes)],
    ['Protection', protectionText(cartridge)],
    ['Last written', writtenText(cartridge)],
    ['Loads', loads],
  ]);
}

const chapText = ({ chapUser, mutualChapUser }: Library): string =>
  chapUser === undefined ? 'off' : `user ${chapUser}${mutualChapUser ? `, mutual as ${mutualChapUser}` : ''}`;

export function libraryTable(libraries: Library[]): string[] {
  return table(
    libraries,
    {
      NAME: (it) => it.name,
      DRIVES: (it) => it.drives.length,
      SLOTS: (it) => it.slots,
      CARTRIDGES: (it) => it.cartridges,
      USED: (it) => formatBytes(it.usedBytes),
      HOSTS: (it) => it.sessions.length,
      TARGET: (it) => it.targetName,
    },
    'There are no libraries. Make one with `capstan library add NAME`.',
  );
}

export function libraryLines(library: Library): string[] {
  const { cartridges, slots, ports, retention } = library;
  const drives = {
    DRIVE: (it: Drive) => it.number,
    LUN: (it: Drive) => it.lun,
    SERIAL: (it: Drive) => it.serial,
    STATE: (it: Drive) => it.state,
    CARTRIDGE: (it: Drive) => it.barcode,
    POSITION: ({ position }: Drive) => position && `file ${position.file}, block ${position.block}`,
  };
  return [
    ...details([
      ['Target', library.targetName],
      ['Changer', `${library.changerModel}, serial ${library.serial}`],
      ['Drives', library.driveModel],
      [
        'Holds',
        `${formatCount(cartridges, 'cartridge')}, with ${formatCount(slots, 'slot')} and ${formatCount(ports, 'port')}`,
      ],
      ['Clients', library.networks.join(' ') || 'none'],
      ['Initiators', library.initiators.join(' ') || 'any'],
      ['CHAP', chapText(library)],
      ['Retention', retention && `${retention.mode}, for ${formatDuration(retention.periodMs)} after the last write`],
      ...library.sessions.map(({ initiatorName, address }): [string, string] => [
        'Logged in',
        `${initiatorName} at ${address}`,
      ]),
    ]),
    '',
    ...table(library.drives, drives, ''),
  ];
}
