import type { Identity, LibrarySettings } from '../library/library.js';
import type { Generation } from '../media/lto.js';

export const DEVICE_TYPE = { drive: 0x01, changer: 0x08 } as const;

/** What INQUIRY says that a device is. Drivers and backup software match on these strings. */
export interface Product {
  vendor: string;
  model: string;
  revision: string;
}

const PRODUCTS: Record<Identity, (generation: Generation) => { changer: Product; drive: Product }> = {
  capstan: (generation) => ({
    changer: { vendor: 'CAPSTAN', model: 'VIRTUAL LIBRARY', revision: '0100' },
    drive: { vendor: 'CAPSTAN', model: `VIRTUAL LTO-${generation}`, revision: '0100' },
  }),
  ibm: (generation) => ({
    changer: { vendor: 'IBM', model: '03584L32', revision: 'F270' },
    drive: { vendor: 'IBM', model: `ULT3580-TD${generation}`, revision: 'Q3A0' },
  }),
  // The vendor's name changed with LTO-8.
  hpe: (generation) => ({
    changer: { vendor: 'HP', model: 'MSL G3 Series', revision: '9.70' },
    drive: { vendor: generation >= 8 ? 'HPE' : 'HP', model: `Ultrium ${generation}-SCSI`, revision: 'Q387' },
  }),
};

export function productsOf({ identity, generation }: LibrarySettings): { changer: Product; drive: Product } {
  return PRODUCTS[identity](generation);
}
