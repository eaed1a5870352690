// Libraries and cartridges as the API describes them.

import { sumOf } from '../../common/sum.js';
import { type Cartridge, type Drive, type HostSession, type Library, locksOf, productsOf } from '../../vtl/index.js';
import type * as cartridges from '../api/schema/cartridges.js';
import type * as libraries from '../api/schema/libraries.js';

export function describeCartridge({ barcode, record, contents }: Cartridge, nowMs: number): cartridges.Cartridge {
  const { place, generation, capacityBytes, worm, writeProtected, loads, createdAtMs } = record;
  const { sizeBytes: usedBytes, blocks, filemarks, writtenAtMs } = contents;
  return {
    ...{ barcode, place, generation, capacityBytes, usedBytes, blocks, filemarks, worm, writeProtected },
    locks: locksOf(record.lock, nowMs),
    retention: locksOf(contents.retention, nowMs),
    ...{ loads, createdAtMs, writtenAtMs },
  };
}

export function describeLibrary(library: Library, sessions: HostSession[]): libraries.Library {
  const { name, targetName, record, cartridges } = library;
  const { identity, generation, slots, ports, retention, access } = record;
  const { changer, drive } = productsOf(record);
  return {
    ...{ name, targetName, serial: library.serialOf(0), identity, generation },
    changerModel: `${changer.vendor} ${changer.model}`,
    driveModel: `${drive.vendor} ${drive.model}`,
    drives: library.drives.map((drive) => describeDrive(library, drive)),
    ...{ slots, ports, cartridges: cartridges.length },
    usedBytes: sumOf(cartridges, ({ contents }) => contents.sizeBytes),
    networks: access.networks,
    initiators: access.initiators,
    chapUser: access.chap?.initiator.user,
    mutualChapUser: access.chap?.target?.user,
    retention,
    sessions: sessions.filter(({ library }) => library === name).map(({ library: _, ...session }) => session),
  };
}

function describeDrive(library: Library, { number, cartridge, tape, isUnreadable, activity }: Drive): libraries.Drive {
  return {
    number,
    lun: number + 1,
    serial: library.serialOf(number + 1),
    state: tape ? 'ready' : isUnreadable ? 'unreadable' : cartridge ? 'ejected' : 'empty',
    barcode: cartridge?.barcode,
    position: tape?.fileAndBlock,
    writtenBytes: activity.writtenBytes,
    readBytes: activity.readBytes,
  };
}
