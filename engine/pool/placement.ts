import { sum } from '../../common/sum.js';
import type { DiskSpace } from './disk.js';
import { type Contents, type Geometry, Layout, numbersBelow } from './layout.js';
import type { Member } from './member.js';
import type { PoolSpace, Protection } from './pool.js';
import type { Roster } from './roster.js';

/** Wider stripes save little more, and make every repair read from more disks. */
const MAX_DATA_SHARDS = 10;

/** With disks away the stripe narrows, so that new data has its full parity wherever there is room for it. */
export function widestGeometry(protection: Protection, diskCount: number, parity: number): Geometry {
  if (protection === 'none') return { dataShards: 1, parityShards: 0 };
  if (protection === 'highest') return { dataShards: 1, parityShards: Math.min(parity + 1, diskCount - 1) };
  const dataShards = Math.max(1, Math.min(MAX_DATA_SHARDS, diskCount - parity));
  return { dataShards, parityShards: Math.min(parity, diskCount - dataShards) };
}

/** The layout that takes least room on that many disks. A tiny container is mirrored, which pads fewer files. */
export function chooseLayout(roster: Roster, contents: Contents, diskCount: number): Layout {
  const { dataShards, parityShards } = widestGeometry(contents.protection, diskCount, roster.parity);
  const storedBytes = (layout: Layout): number => layout.storedBytes(roster.label.stripeBytes);
  return numbersBelow(dataShards)
    .map((index) => new Layout(contents, { dataShards: index + 1, parityShards }))
    .reduce((best, layout) => (storedBytes(layout) < storedBytes(best) ? layout : best));
}

/** The disks that new shards may go to. */
export const writableDisks = (roster: Roster): Member[] => roster.staying.filter(({ state }) => state === 'online');

/** `count` of the candidates: the emptiest, turned by the container's id so that parity and load go round. */
export function chooseDisks(candidates: Member[], count: number, id: number): Member[] {
  const start = id % candidates.length;
  const turned = [...candidates.slice(start), ...candidates.slice(0, start)];
  // Disks that are about as empty as each other keep their turn.
  const rank = (member: Member): number => Math.round(8 * Math.log2(1 + member.space.freeBytes));
  const chosen = turned.toSorted((a, b) => rank(b) - rank(a)).slice(0, count);
  return turned.filter((member) => chosen.includes(member));
}

/** What disks of these sizes hold after parity, as the stripe narrows each time that one fills. */
function usableBytes(sizes: number[], parity: number): number {
  const sorted = sizes.toSorted((a, b) => b - a);
  const leastDisks = Math.min(parity + 1, sizes.length);
  const layers = sorted.map((bytes, index) => {
    if (index + 1 < leastDisks) return 0;
    const { dataShards, parityShards } = widestGeometry('standard', index + 1, parity);
    return ((bytes - (sorted[index + 1] ?? 0)) * (index + 1) * dataShards) / (dataShards + parityShards);
  });
  return Math.floor(sum(layers));
}

/** Tells the pool's space. Every write asks, so it is worked out only when a disk's figures have changed. */
export function spaceGauge(roster: Roster): () => PoolSpace {
  let last: { figures: string; space: PoolSpace } | undefined;
  return () => {
    const spaces = writableDisks(roster).map(({ space }) => space);
    let figures = `${roster.parity}`;
    for (const { device, totalBytes, freeBytes } of spaces) figures += ` ${device} ${totalBytes} ${freeBytes}`;
    if (last?.figures !== figures) last = { figures, space: spaceOf(spaces, roster.parity) };
    return last.space;
  };
}

function spaceOf(spaces: DiskSpace[], parity: number): PoolSpace {
  const sharers = spaces.map(({ device }) => spaces.filter((other) => other.device === device).length);
  const usable = (kind: keyof PoolSpace): number =>
    usableBytes(
      spaces.map((space, index) => Math.max(0, space[kind]) / sharers[index]!),
      parity,
    );
  return { totalBytes: usable('totalBytes'), freeBytes: usable('freeBytes') };
}

/** Takes a write off the free space of its disk, and of any other on the same file system. */
export function charge(roster: Roster, member: Member, bytes: number): void {
  for (const { space } of roster.all) if (space.device === member.space.device) space.freeBytes -= bytes;
}
