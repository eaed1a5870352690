import type { Pass } from './pass.js';
import type { Address, Source } from './source.js';
import { unreadableAmong } from './verify.js';

export interface Merge {
  source: Source;
  slot: number;
  kept: Address;
}

/** The surplus chunks whose kept copies are really the same, and can be read now. Any others are copied as usual. */
export async function confirmMerges({ containers, chunks, losses, pace }: Pass, sources: Source[]): Promise<Merge[]> {
  const byKept = new Map<number, Merge[]>();
  for (const source of sources) {
    for (const [slot, ...kept] of source.victim.surplus) {
      if (!byKept.has(kept[0])) byKept.set(kept[0], []);
      byKept.get(kept[0])!.push({ source, slot, kept });
    }
  }

  const confirmed: Merge[][] = [];
  for (const [containerId, merges] of byKept) {
    // An earlier round may have taken it.
    const directory = await containers.readDirectory(containerId).catch(() => undefined);
    if (!directory) continue;
    const slots = merges.map(({ kept }) => kept[1]);
    const unreadable = await unreadableAmong(chunks, directory, slots);
    // What can still be read of a damaged container has no parity to spare, and may be in no off-site copy.
    if (losses.doubts(containerId)) continue;
    const holds = ({ source, slot, kept: [, keptSlot] }: Merge): boolean =>
      !unreadable.has(keptSlot) &&
      Buffer.compare(source.directory.fingerprintsOf(slot), directory.fingerprintsOf(keptSlot)) === 0;
    confirmed.push(merges.filter(holds));
    await pace.step();
  }
  return confirmed.flat();
}
