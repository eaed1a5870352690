// The changer's mode pages: SMC-3, 7.3.

import { flag, layout, uint } from '../../layout.js';
import type { Library } from '../../library/library.js';
import { fixedPage, type ModePage } from '../mode-parameters.js';
import { addressOf, TRANSPORT_ADDRESS } from './addresses.js';

const PAGE = { addresses: 0x1d, geometry: 0x1e, capabilities: 0x1f };

const Addresses = layout(
  {
    firstTransport: uint(2, 2),
    transports: uint(4, 2),
    firstSlot: uint(6, 2),
    slots: uint(8, 2),
    firstPort: uint(10, 2),
    ports: uint(12, 2),
    firstDrive: uint(14, 2),
    drives: uint(16, 2),
  },
  20,
);

/** Each byte is a set of element types. `moves` and `exchanges` have one each for slots, ports and drives as source. */
const Capabilities = layout(
  { canStore: uint(2), readsTags: flag(3, 1), moves: uint(5, 3), exchanges: uint(13, 3) },
  20,
);
const ALL_BUT_TRANSPORT = 0x0e;
const ANY_TO_ANY = ALL_BUT_TRANSPORT * 0x010101;

export function changerModePages(library: Library): ModePage[] {
  return [
    fixedPage(PAGE.addresses, () =>
      Addresses.write({
        ...library.record,
        firstTransport: TRANSPORT_ADDRESS,
        transports: 1,
        firstSlot: addressOf({ kind: 'slot', number: 1 }),
        firstPort: addressOf({ kind: 'port', number: 1 }),
        firstDrive: addressOf({ kind: 'drive', number: 0 }),
      }),
    ),
    fixedPage(PAGE.geometry, () => Buffer.alloc(4)),
    fixedPage(PAGE.capabilities, () =>
      Capabilities.write({ canStore: ALL_BUT_TRANSPORT, readsTags: true, moves: ANY_TO_ANY, exchanges: ANY_TO_ANY }),
    ),
  ];
}
