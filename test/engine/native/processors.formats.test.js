// The addon on processors that lack this one's instructions, which QEMU refuses to run there.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { needsPackages } from '../../rigs/debian.js';

const skip = needsPackages('qemu-user');

const SCRIPT = `
  import { loadLoops } from '#capstan/engine/native/index.js';
  import { seededRandom } from './test/rigs/random.js';
  const { loops, nativeStatus } = loadLoops(process.argv[1]);
  const bytes = seededRandom(1).bytes(200_000);
  const [chunks, digests, parity] = [new Uint32Array(200), new Uint8Array(3200), new Uint8Array(5000)];
  const count = loops.chunk(bytes, Uint32Array.of(0, bytes.length), chunks);
  loops.sha256(bytes, chunks.subarray(0, 2 * count), digests);
  loops.multiplyShards(Uint8Array.of(3, 200), [bytes.subarray(0, 5000), bytes.subarray(5000, 10_000)], [parity]);
  const found = loops.find(bytes, 0, 100_000, Uint32Array.from({ length: 24 }, (_, i) => [i, 3, 1][i % 3]));
  const results = [count, found, ...[bytes, digests, parity].map((array) => loops.crc32c(array))];
  console.log(JSON.stringify({ results, ...nativeStatus }));`;

function runLoops(level, ...emulator) {
  const [program, ...args] = [...emulator, process.execPath, '--input-type=module', '-e', SCRIPT, level];
  return JSON.parse(execFileSync(program, args, { stdio: ['ignore', 'pipe', 'ignore'] }));
}

const PROCESSORS = { qemu64: ['portable', 'portable'], Nehalem: ['portable', 'SSE4.2'], Haswell: ['AVX2', 'SSE4.2'] };

for (const [model, expected] of process.arch === 'x64' ? Object.entries(PROCESSORS) : []) {
  test(`on QEMU's ${model}, the addon keeps to what there is and agrees with the twin`, { skip }, () => {
    const { results, instructions } = runLoops('best', 'qemu-x86_64', '-cpu', model);
    assert.deepEqual([instructions.chunk, instructions.crc32c], expected);
    assert.deepEqual(results, runLoops('twin').results);
  });
}
