import { MiB } from '../../common/units.js';

export const MAX_BLOCK_BYTES = 8 * MiB;

export interface LtoFormat {
  /** As sold, without compression. */
  capacityBytes: number;
  densityCode: number;
  densityName: string;
  /** What ends the barcode of an ordinary cartridge, and of a write-once one. */
  suffix: string;
  wormSuffix: string;
  tracks: number;
}

export const LTO = {
  5: { capacityBytes: 1.5e12, densityCode: 0x58, densityName: 'U-516', suffix: 'L5', wormSuffix: 'LV', tracks: 1280 },
  6: { capacityBytes: 2.5e12, densityCode: 0x5a, densityName: 'U-616', suffix: 'L6', wormSuffix: 'LW', tracks: 2176 },
  7: { capacityBytes: 6e12, densityCode: 0x5c, densityName: 'U-732', suffix: 'L7', wormSuffix: 'LX', tracks: 3584 },
  8: { capacityBytes: 12e12, densityCode: 0x5e, densityName: 'U-832', suffix: 'L8', wormSuffix: 'LY', tracks: 6656 },
  9: { capacityBytes: 18e12, densityCode: 0x60, densityName: 'U-932', suffix: 'L9', wormSuffix: 'LZ', tracks: 8960 },
} as const satisfies Record<number, LtoFormat>;

export type Generation = keyof typeof LTO;

export const GENERATIONS = Object.keys(LTO).map(Number) as Generation[];
