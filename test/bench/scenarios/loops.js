import { closeSync, openSync, readSync } from 'node:fs';
import { KiB, MiB } from '#capstan/common/units.js';
import { createSplitter } from '#capstan/engine/formats/index.js';
import { FINGERPRINT_BYTES, LEVELS, loadLoops, maxChunkCount, nativeStatus } from '#capstan/engine/native/index.js';
import { seededRandom } from '../../rigs/random.js';
import { cpuTimed, median } from '../measure.js';
import { printTable, rate } from '../report.js';

export const description = "each byte loop's rate on one core, at each level of instructions";

const SEGMENT_BYTES = 20 * MiB;
const RANGES_PER_REGION = 70;
const SHARD_BYTES = 64 * KiB;
const MIN_SAMPLE_SECONDS = 0.1;

const sharedBytes = (length) => Buffer.from(new SharedArrayBuffer(length));
const totalBytes = (ranges) => ranges.reduce((sum, value, index) => sum + (index % 2) * value, 0);

function middleOf(file, sizeBytes) {
  const bytes = sharedBytes(Math.min(SEGMENT_BYTES, sizeBytes));
  const descriptor = openSync(file);
  readSync(descriptor, bytes, 0, bytes.length, Math.floor((sizeBytes - bytes.length) / 2));
  closeSync(descriptor);
  return bytes;
}

function payloadRanges(bytes) {
  const ranges = [];
  let at = 0;
  const skip = (length) => (at += length);
  createSplitter().split(
    bytes,
    { metadata: skip, payload: (length) => ranges.push(skip(length) - length, length) },
    true,
  );
  return Uint32Array.from(ranges);
}

/** Rows of: what, the bytes that one call covers, the call. */
function workloads(tar, noise) {
  const members = payloadRanges(tar);
  const whole = Uint32Array.of(0, noise.length);
  const room = new Uint32Array(2 * maxChunkCount(SEGMENT_BYTES, members.length));
  const chunks = room.slice(0, 2 * loadLoops('twin').loops.chunk(tar, members, room));
  const digests = new Uint8Array((chunks.length / 2) * FINGERPRINT_BYTES);
  const target = sharedBytes(SEGMENT_BYTES);
  const shards = (bytes, count) =>
    Array.from({ length: count }, (_, i) => bytes.subarray(i * SHARD_BYTES, (i + 1) * SHARD_BYTES));
  const [matrix, inputs, outputs] = [noise.subarray(0, 16), shards(noise, 8), shards(target, 2)];
  const hashByRegion = (loops) => {
    const step = 2 * RANGES_PER_REGION;
    for (let i = 0; i < chunks.length; i += step) loops.sha256(tar, chunks.subarray(i, i + step), digests);
  };
  return [
    [`chunk, ${members.length / 2} members`, totalBytes(members), (loops) => loops.chunk(tar, members, room)],
    ['chunk, one range of noise', noise.length, (loops) => loops.chunk(noise, whole, room)],
    [`sha256, ${chunks.length / 2} chunks a call`, totalBytes(chunks), (loops) => loops.sha256(tar, chunks, digests)],
    [`sha256, ${RANGES_PER_REGION} chunks a call`, totalBytes(chunks), hashByRegion],
    ['sha256, one range', noise.length, (loops) => loops.sha256(noise, whole, digests)],
    ['crc32c', noise.length, (loops) => loops.crc32c(noise)],
    ['multiplyShards, 8+2', 8 * SHARD_BYTES, (loops) => loops.multiplyShards(matrix, inputs, outputs)],
    ['copy', noise.length, (loops) => loops.copy(noise, target, 0)],
  ];
}

function measureRate(runs, bytes, work) {
  const sample = () => {
    let calls = 0;
    let spentSeconds = 0;
    for (let batch = 1; spentSeconds < MIN_SAMPLE_SECONDS; calls += batch, batch *= 2) {
      spentSeconds += cpuTimed(() => Array.from({ length: batch }, work));
    }
    return (calls * bytes) / spentSeconds;
  };
  return rate(median(Array.from({ length: runs }, sample)));
}

export default async function run({ runs, corpus }) {
  const tar = middleOf(corpus.files[0], corpus.sizes[0]);
  const noise = sharedBytes(SEGMENT_BYTES);
  noise.set(seededRandom().bytes(SEGMENT_BYTES));
  console.log(`Bytes per second of processor time, median of ${runs}. In use: ${JSON.stringify(nativeStatus)}\n`);

  const levels = LEVELS.map((level) => loadLoops(level).loops);
  const rates = (bytes, work) => levels.map((loops) => measureRate(runs, bytes, () => work(loops)));
  printTable(
    ['Loop', ...LEVELS],
    workloads(tar, noise).map(([what, bytes, work]) => [what, ...rates(bytes, work)]),
  );

  const ignore = { metadata() {}, payload() {} };
  const split = (bytes) => measureRate(runs, bytes.length, () => createSplitter().split(bytes, ignore, true));
  printTable(
    ['Splitter', 'in use'],
    [
      ['the corpus', split(tar)],
      ['noise', split(noise)],
    ],
  );
}
