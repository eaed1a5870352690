import { CapstanError } from '../../common/errors.js';
import { GENERATIONS, type Generation, LTO } from '../media/lto.js';

const SERIAL_LENGTH = 6;

export interface MediaKind {
  generation: Generation;
  worm: boolean;
}

const suffixOf = ({ generation, worm }: MediaKind): string => LTO[generation][worm ? 'wormSuffix' : 'suffix'];

/** In capitals. Any label that fits a volume tag will do, so that cartridges from elsewhere can keep theirs. */
export function checkedBarcode(text: string): string {
  if (/^[a-z0-9][a-z0-9_-]{0,31}$/i.test(text)) return text.toUpperCase();
  const rule = 'Use up to 32 letters, digits, hyphens and underscores, such as CP0001L8.';
  throw new CapstanError('invalid', `${JSON.stringify(text)} is not a barcode. ${rule}`);
}

/** What an LTO barcode's last two letters say that it is. */
export function kindOfBarcode(barcode: string): MediaKind | undefined {
  const kinds = GENERATIONS.flatMap((generation) => [false, true].map((worm) => ({ generation, worm })));
  return kinds.find((kind) => barcode.slice(SERIAL_LENGTH) === suffixOf(kind));
}

/** The barcodes that follow the highest in use with this prefix, whatever its suffix: software often ignores that. */
export function nextBarcodes(prefix: string, count: number, kind: MediaKind, inUse: Iterable<string>): string[] {
  if (!/^[a-z0-9]{0,5}$/i.test(prefix)) {
    throw new CapstanError(
      'invalid',
      `a barcode's prefix is up to 5 letters and digits, and not ${JSON.stringify(prefix)}.`,
    );
  }
  const start = prefix.toUpperCase();
  const digits = SERIAL_LENGTH - start.length;
  const pattern = new RegExp(`^${start}(\\d{${digits}})`);
  let highest = 0;
  for (const barcode of inUse) highest = Math.max(highest, Number(pattern.exec(barcode)?.[1] ?? 0));
  if (highest + count >= 10 ** digits) {
    const left = 10 ** digits - 1 - highest;
    throw new CapstanError(
      'too-large',
      `only ${left} barcodes are left that start with ${start}. Choose another --prefix.`,
    );
  }
  const serial = (index: number): string => String(highest + 1 + index).padStart(digits, '0');
  return Array.from({ length: count }, (_, index) => start + serial(index) + suffixOf(kind));
}
