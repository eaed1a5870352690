import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import {
  type Cartridge,
  listCartridges,
  moveCartridge,
  type Place,
} from '../../../../appliance/api/schema/cartridges.js';
import { type Drive, type Library, listElements } from '../../../../appliance/api/schema/libraries.js';
import { MAX_PAGE_ITEMS } from '../../../../appliance/api/schema/operation.js';
import { api, isAdmin } from '../../data/api.js';
import { LIVE_MS, useQuery, useRate } from '../../data/query.js';
import { Failure } from '../../parts/layout.js';
import { Pager, useCursor } from '../../parts/table.js';
import { rateText } from '../../parts/text.js';
import { report, reportFailure } from '../../parts/toasts.js';
import { Bay } from './bay.js';
import { Cell, type Hand, HandContext } from './cell.js';
import { placeText } from './words.js';

const SLOTS_PER_PAGE = 120;
const SHELVED_PER_PAGE = 23;

/** The library as it would stand in a rack, and the shelf beside it. */
export function Cabinet({ library }: { library: Library }): VNode {
  const [held, hold] = useState<Cartridge>();
  const hand: Hand = {
    held,
    hold,
    put(place) {
      hold(undefined);
      if (!held) return;
      api
        .call(moveCartridge, { barcode: held.barcode, ...place })
        .then((moved) => report(`Moved ${moved.barcode} to ${placeText(moved.place)}.`), reportFailure);
    },
  };
  const help = held
    ? `Holding ${held.barcode}. Choose an empty place, or press Escape.`
    : 'Drag a cartridge to move it. By keyboard: the arrows go about, Space picks up and puts down, Enter opens.';
  return (
    <HandContext value={hand}>
      <section
        class="cabinet"
        aria-label={`The library ${library.name}`}
        onKeyDown={({ key }) => key === 'Escape' && hold(undefined)}
      >
        <Drives library={library} />
        {library.ports > 0 && <Ports library={library} />}
        <Slots library={library} />
        <Shelf />
        {isAdmin() && (
          <p class="help" aria-live="polite">
            {help}
          </p>
        )}
      </section>
    </HandContext>
  );
}

function Drives({ library: { name, drives } }: { library: Library }): VNode {
  const { data } = useQuery(listElements, { name, kind: 'drive', limit: MAX_PAGE_ITEMS }, LIVE_MS);
  return (
    <Bay title="Drives" kind="drives">
      {data?.items.map(({ number, cartridge }) => (
        <DriveFace
          key={number}
          drive={drives.find((drive) => drive.number === number)}
          place={{ kind: 'drive', number, library: name }}
          cartridge={cartridge}
        />
      ))}
    </Bay>
  );
}

function DriveFace({ drive, place, cartridge }: { drive?: Drive; place: Place; cartridge?: Cartridge }): VNode {
  const written = useRate(drive, drive?.writtenBytes);
  const read = useRate(drive, drive?.readBytes);
  const activity = written > 0 ? `writing ${rateText(written)}` : read > 0 && `reading ${rateText(read)}`;
  return (
    <div class="drive">
      <div>
        <b class="lamp" data-state={activity ? 'active' : drive?.state}>
          Drive {place.number}
        </b>
        <small>{activity || drive?.state}</small>
        <small>{drive?.position ? `at file ${drive.position.file}` : `LUN ${drive?.lun}`}</small>
      </div>
      <Cell place={place} cartridge={cartridge} />
    </div>
  );
}

function Ports({ library: { name } }: { library: Library }): VNode {
  const { data } = useQuery(listElements, { name, kind: 'port', limit: MAX_PAGE_ITEMS }, LIVE_MS);
  return (
    <Bay title="Import/export" kind="ports">
      {data?.items.map(({ number, cartridge }) => (
        <Cell key={number} place={{ kind: 'port', number, library: name }} cartridge={cartridge} />
      ))}
    </Bay>
  );
}

function Slots({ library: { name, slots } }: { library: Library }): VNode {
  const [wanted, turnTo] = useState(0);
  const lastPage = Math.ceil(slots / SLOTS_PER_PAGE) - 1;
  const page = Math.min(wanted, lastPage);
  // The cursor of this list is the index of the last slot before the page, so any page can be reached at once.
  const after = page > 0 ? String(page * SLOTS_PER_PAGE - 1) : undefined;
  const { data, error } = useQuery(listElements, { name, after, limit: SLOTS_PER_PAGE }, LIVE_MS);
  const firsts = Array.from({ length: lastPage + 1 }, (_, index) => index * SLOTS_PER_PAGE + 1);
  const pager = lastPage > 0 && (
    <Pager page={page} hasNext={page < lastPage} turnTo={turnTo}>
      <select aria-label="Slots shown" value={page} onChange={(event) => turnTo(Number(event.currentTarget.value))}>
        {firsts.map((first, index) => (
          <option key={first} value={index}>
            {first}–{Math.min(slots, first + SLOTS_PER_PAGE - 1)}
          </option>
        ))}
      </select>
    </Pager>
  );
  return (
    <Bay title="Slots" kind="slots" actions={pager}>
      <Failure text={error} />
      {data?.items.map(({ number, cartridge }) => (
        <Cell key={number} place={{ kind: 'slot', number, library: name }} cartridge={cartridge} />
      ))}
    </Bay>
  );
}

function Shelf(): VNode {
  const cursor = useCursor('shelf', undefined, SHELVED_PER_PAGE);
  const { data } = useQuery(listCartridges, { kind: 'shelf', ...cursor.paging });
  return (
    <Bay title="Shelf" kind="shelf" actions={cursor.pager(data?.next)}>
      <Cell place={{ kind: 'shelf' }} />
      {data?.items.map((cartridge) => (
        <Cell key={cartridge.barcode} place={cartridge.place} cartridge={cartridge} />
      ))}
    </Bay>
  );
}
