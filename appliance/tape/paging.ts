import { CapstanError } from '../../common/errors.js';
import type { Cartridge } from '../../vtl/index.js';
import type { Page } from '../api/schema/operation.js';

interface Paging {
  after?: string;
  limit: number;
}

/** A page of `count` things that are known by their index. */
export function pageByIndex<Item>(count: number, { after, limit }: Paging, at: (index: number) => Item): Page<Item> {
  if (after !== undefined && !/^\d+$/.test(after)) throw new CapstanError('invalid', '`after` is not from this list.');
  const first = after === undefined ? 0 : Number(after) + 1;
  const items = Array.from({ length: Math.min(limit, count - first) }, (_, index) => at(first + index));
  return { items, next: first + limit < count ? String(first + limit - 1) : undefined };
}

/** `cartridges` are in barcode order. */
export function pageByBarcode(cartridges: Cartridge[], { after = '', limit }: Paging): Page<Cartridge> {
  const rest = cartridges.filter(({ barcode }) => barcode > after);
  return { items: rest.slice(0, limit), next: rest.length > limit ? rest[limit - 1]!.barcode : undefined };
}
