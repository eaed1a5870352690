import type { Library } from '../../library/library.js';
import type { Element } from '../../media/cartridge.js';
import { CheckCondition, SENSE } from '../sense.js';

export const TRANSPORT_ADDRESS = 1;

/** What to add to an element's number for its address. They stay put when a library grows. */
const BASE_ADDRESS: Record<Element['kind'], number> = { port: 15, drive: 512, slot: 1023 };

/** In the order of their addresses. */
export const ELEMENT_KINDS = ['port', 'drive', 'slot'] as const;

export function addressOf({ kind, number }: Element): number {
  return BASE_ADDRESS[kind] + number;
}

export function elementAt(library: Library, address: number): Element {
  const candidates = ELEMENT_KINDS.map((kind) => ({ kind, number: address - BASE_ADDRESS[kind] }));
  const element = candidates.find((candidate) => library.has(candidate));
  if (!element) throw new CheckCondition(SENSE.invalidElement);
  return element;
}

/** Zero stands for the default transport. */
export function checkTransport(address: number): void {
  if (address !== 0 && address !== TRANSPORT_ADDRESS) throw new CheckCondition(SENSE.invalidElement);
}
