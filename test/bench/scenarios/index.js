import { randomFillSync } from 'node:crypto';
import { KiB } from '#capstan/common/units.js';
import { HOOK_BYTES } from '#capstan/engine/index/fingerprints.js';
import { SparseIndex } from '#capstan/engine/index/sparse-index.js';
import { DEFAULT_TUNING } from '#capstan/engine/index.js';
import { atMost, printTable, printTargets } from '../report.js';

export const description = "the sparse index's memory, as it grows to 20 million hooks";
export const usesCorpus = false;

const HOOK_COUNT = 20e6;
const STEP_HOOKS = 1e6;
const CHUNK_BYTES = 8 * KiB;
const BYTES_PER_HOOK = CHUNK_BYTES * DEFAULT_TUNING.hookRate;
const HOOKS_PER_CONTAINER = DEFAULT_TUNING.containerBytes / BYTES_PER_HOOK;

const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

export default function run() {
  const hooks = Buffer.alloc(STEP_HOOKS * HOOK_BYTES, 1);
  const before = process.memoryUsage.rss();
  const sparse = new SparseIndex();
  const perTerabyte = (bytes) => bytes / ((sparse.hookCount * BYTES_PER_HOOK) / 1e12);
  let [containerId, worstBytes] = [0, 0];
  for (let count = 0; count < HOOK_COUNT; count += STEP_HOOKS) {
    randomFillSync(hooks);
    for (let at = 0; at < hooks.length; at += HOOKS_PER_CONTAINER * HOOK_BYTES) {
      sparse.add(hooks.subarray(at, at + HOOKS_PER_CONTAINER * HOOK_BYTES), ++containerId);
    }
    worstBytes = Math.max(worstBytes, perTerabyte(sparse.memoryBytes));
  }
  const residentBytes = process.memoryUsage.rss() - before;
  printTable(
    ['Hooks', 'Unique data, in 8 KiB chunks', 'Tables', 'Growth of the process'],
    [
      [
        sparse.hookCount,
        `${((sparse.hookCount * BYTES_PER_HOOK) / 1e12).toFixed(1)} TB`,
        ...[sparse.memoryBytes, residentBytes].map(megabytes),
      ],
    ],
  );
  printTargets([
    atMost('Tables for each TB', perTerabyte(sparse.memoryBytes), 40e6, megabytes),
    atMost('The same, at its worst on the way', worstBytes, 40e6, megabytes),
  ]);
}
