import { type Cartridge, Generation, type Place } from '../../../../appliance/api/schema/cartridges.js';
import { formatBytes } from '../../../../common/quantities.js';

export const PLACES = { slot: 'slot', drive: 'drive', port: 'import/export slot', shelf: 'shelf' };
export const GENERATIONS = Object.fromEntries([...Generation.values].map((number) => [number, `LTO-${number}`]));

export function placeText({ kind, number }: Place): string {
  return kind === 'shelf' ? 'the shelf' : `${PLACES[kind]} ${number}`;
}

export function fullPlaceText(place: Place): string {
  return place.kind === 'shelf' ? 'shelf' : `${place.library}, ${placeText(place)}`;
}

export const usedText = ({ usedBytes, filemarks }: Cartridge): string =>
  usedBytes + filemarks === 0 ? 'blank' : formatBytes(usedBytes);

export const isGuarded = ({ worm, writeProtected, locks, retention }: Cartridge): boolean =>
  worm || writeProtected || locks.length + retention.length > 0;
