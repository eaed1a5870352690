import { Lock } from 'lucide-preact';
import { createContext, type VNode } from 'preact';
import { useContext } from 'preact/hooks';
import type { Cartridge, Place } from '../../../../appliance/api/schema/cartridges.js';
import { isAdmin } from '../../data/api.js';
import { openDialog } from '../../parts/dialog.js';
import { CartridgeDialog } from './cartridge-dialog.js';
import { isGuarded, placeText, usedText } from './words.js';

/** The cartridge that has been picked up, by the pointer or the keyboard. */
export interface Hand {
  held: Cartridge | undefined;
  hold(cartridge: Cartridge | undefined): void;
  put(place: Place): void;
}

export const HandContext = createContext<Hand | undefined>(undefined);

/** A place for one cartridge. It is the same button full or empty, so the focus stays when a cartridge comes or goes. */
export function Cell({ place, cartridge }: { place: Place; cartridge?: Cartridge }): VNode {
  const hand = useContext(HandContext)!;
  const behaviour = cartridge ? whenFull(cartridge, hand) : whenEmpty(place, hand);
  const contents = cartridge
    ? `${cartridge.barcode}, ${usedText(cartridge)}${isGuarded(cartridge) ? ', protected' : ''}`
    : 'empty';
  return (
    <button type="button" aria-label={`${placeText(place)}: ${contents}`} {...behaviour}>
      {cartridge && <span class="barcode">{cartridge.barcode}</span>}
      <span class="cell-notes">
        <span>{place.kind === 'shelf' ? !cartridge && 'put here' : place.kind !== 'drive' && place.number}</span>
        {cartridge && (
          <span>
            {isGuarded(cartridge) && <Lock />} {usedText(cartridge)}
          </span>
        )}
      </span>
      {cartridge && (
        <span class="fill" style={{ width: `${(100 * cartridge.usedBytes) / cartridge.capacityBytes}%` }} />
      )}
    </button>
  );
}

function whenFull(cartridge: Cartridge, { held, hold }: Hand) {
  const isHeld = held?.barcode === cartridge.barcode;
  // A button is pressed when Space comes up again.
  const takeSpace = (event: KeyboardEvent): void => {
    if (event.key !== ' ' || !isAdmin()) return;
    event.preventDefault();
    if (event.type === 'keyup') hold(isHeld ? undefined : cartridge);
  };
  return {
    class: `cell full${cartridge.usedBytes > 0 ? ' written' : ''}${isHeld ? ' held' : ''}`,
    draggable: isAdmin(),
    onClick: () => openDialog(<CartridgeDialog barcode={cartridge.barcode} />),
    onKeyDown: takeSpace,
    onKeyUp: takeSpace,
    onDragStart(event: DragEvent) {
      event.dataTransfer?.setData('text/plain', cartridge.barcode);
      hold(cartridge);
    },
    onDragEnd: () => hold(undefined),
  };
}

function whenEmpty(place: Place, { held, put }: Hand) {
  return {
    class: held ? 'cell open' : 'cell',
    draggable: false,
    onClick: () => put(place),
    onDragOver: (event: DragEvent) => held && event.preventDefault(),
    onDrop(event: DragEvent) {
      event.preventDefault();
      put(place);
    },
  };
}
