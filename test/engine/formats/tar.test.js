import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { closeSync, linkSync, openSync, readFileSync, symlinkSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { KiB, MiB } from '#capstan/common/units.js';
import { createSplitter } from '#capstan/engine/formats/index.js';
import { needsPackages } from '../../rigs/debian.js';
import { SEED, seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';
import {
  assertHasStrands,
  assertSlicingDoesNotMatter,
  assertStrands,
  randomSlices,
  spansOf,
  strandsOf,
} from '../../rigs/spans.js';
import { randomFiles, tarOf, writeTree } from '../../rigs/trees.js';

const random = seededRandom(`${SEED} tar`);
const needsBsdtar = { skip: needsPackages('libarchive-tools') };

const edgeSizes = Object.fromEntries([0, 1, 511, 512, 513, 1024].map((size, i) => [`edge${i}`, random.bytes(size)]));
const files = { ...randomFiles(random, 40, 100 * KiB), ...edgeSizes, zeros: Buffer.alloc(3000) };
const contents = Object.values(files);
const root = writeTree(files);
symlinkSync('edge1', join(root, 'link'));
linkSync(join(root, 'edge2'), join(root, 'link-hard'));
execFileSync('mkfifo', [join(root, 'pipe')]);
const archive = tarOf(root);

const bsdtarOf = (directory, format, names) =>
  execFileSync('bsdtar', ['-c', '--format', format, '-f', '-', ...names], { cwd: directory, maxBuffer: 64 * MiB });

function check(stream, expected) {
  assertStrands(stream, expected);
  assertSlicingDoesNotMatter(stream, random);
}

/** Changes a header's fields, and mends its checksum. */
function patchHeader(stream, at, fields, valueOfByte = (byte) => byte) {
  const header = stream.subarray(at, at + 512);
  for (const [offset, bytes] of Object.entries(fields)) header.set(bytes, Number(offset));
  const sum = header.fill(' ', 148, 156).reduce((total, byte) => total + valueOfByte(byte), 0);
  header.write(`${sum.toString(8).padStart(6, '0')}\0`, 148);
  return stream;
}

for (const format of ['v7', 'oldgnu', 'gnu', 'ustar', 'pax']) {
  test(`each member of GNU tar's ${format} archive is one strand, and all else is metadata`, () => {
    check(tarOf(root, `--format=${format}`, '--exclude=pipe'), contents);
  });
}

for (const format of ['v7', 'gnutar', 'ustar', 'pax']) {
  test(`so too in bsdtar's ${format} archive`, needsBsdtar, () => {
    check(bsdtarOf(root, format, [...Object.keys(files), 'link', 'link-hard']), contents);
  });
}

test('long names, long links, labels and extended headers beyond the lookahead are metadata', () => {
  const content = random.bytes(700);
  const deep = writeTree({ [`${'ü size=9 '.repeat(20)}/`.repeat(6).concat('file')]: content });
  symlinkSync('x'.repeat(900), join(deep, 'link'));
  check(tarOf(deep, '--format=gnu', '--label=Monday'), [content]);
  check(tarOf(deep, '--format=pax', '--label=Monday', `--pax-option=comment:=${'c'.repeat(100 * KiB)}`), [content]);
});

test('base-256 sizes, pax sizes and signed checksums are understood', () => {
  const pair = { a: random.bytes(0x1234), b: random.bytes(99) };
  const [sizeField, firstFile] = [124, 512];
  const base256 = Buffer.from('800000000000000000001234', 'hex');
  check(patchHeader(tarOf(writeTree(pair)), firstFile, { [sizeField]: base256 }), [pair.a, pair.b]);
  check(
    patchHeader(tarOf(writeTree(pair)), firstFile, { 2: [0xe9] }, (byte) => (byte << 24) >> 24),
    [pair.a, pair.b],
  );

  const paxFlags = ['--format=pax', `--pax-option=size:=${pair.a.length}`, '-cf-', 'a'];
  const pax = execFileSync('tar', paxFlags, { cwd: writeTree(pair) });
  check(patchHeader(pax, 1024, { [sizeField]: Buffer.from('00000000000') }), [pair.a]);
});

test('a member of 9 GiB is one strand', () => {
  const header = patchHeader(Buffer.from(archive.subarray(0, 512)), 0, {
    124: Buffer.from('800000000000000240000000', 'hex'),
    156: [0x30],
  });
  const splitter = createSplitter();
  const strandBytes = new Map();
  const sink = {
    metadata() {},
    payload: (length, strand) => strandBytes.set(strand, (strandBytes.get(strand) ?? 0) + length),
  };
  for (const bytes of [header, ...Array(9 * 1024).fill(Buffer.alloc(MiB)), archive]) splitter.split(bytes, sink, true);
  assert.deepEqual([...strandBytes.values()], [9 * 2 ** 30, ...contents.map(({ length }) => length).filter(Boolean)]);
});

for (const flags of [
  '--format=gnu',
  ...['0.0', '0.1', '1.0'].map((version) => `--format=pax --sparse-version=${version}`),
]) {
  test(`a sparse member's map is metadata, with ${flags}`, () => {
    const after = random.bytes(600);
    const directory = writeTree({ tail: after });
    const extents = Array.from({ length: 70 }, () => random.bytes(4 * KiB));
    const descriptor = openSync(join(directory, 'sparse'), 'w');
    for (const [index, extent] of extents.entries()) writeSync(descriptor, extent, 0, extent.length, index * 64 * KiB);
    closeSync(descriptor);
    const stream = tarOf(directory, '--sparse', '--hole-detection=raw', ...flags.split(' '));
    check(stream, [Buffer.concat(extents), after]);
  });
}

for (const format of ['gnu', 'pax']) {
  test(`the second volume of a ${format} archive starts with the rest of a member`, () => {
    const big = random.bytes(150 * KiB);
    const volumes = [scratchDirectory(), scratchDirectory()].map((directory) => join(directory, 'volume'));
    const flags = ['-cM', '-L100', `--format=${format}`, ...volumes.map((path) => `--file=${path}`), 'big', 'small'];
    execFileSync('tar', flags, { cwd: writeTree({ big, small: files.edge4 }) });
    const [first, second] = volumes.map((path) => readFileSync(path));
    const [{ bytes: head }] = strandsOf(first);
    check(first, [big.subarray(0, head.length)]);
    check(second, [big.subarray(head.length), files.edge4]);
  });
}

test('archives are found after one another, and at any offset in other data', () => {
  const v7 = tarOf(root, '--format=v7', '--exclude=pipe');
  check(Buffer.concat([archive, v7, archive]), [...contents, ...contents, ...contents]);
  for (const length of [1, 255, 513, 70_001]) {
    const [before, between] = [random.bytes(length), random.text(length)];
    check(Buffer.concat([before, v7, between, archive]), [Buffer.concat([before, between]), ...contents, ...contents]);
  }
});

test('an archive inside an archive is one member', () => {
  check(tarOf(writeTree({ 'inner.tar': archive, last: files.edge4 })), [archive, files.edge4]);
});

test('damage, or a start in mid-archive, spoils only the members that it touches', () => {
  const members = spansOf(archive).filter(({ strand }) => strand !== undefined);
  const contentsFrom = (offset) =>
    members.filter(({ start }) => start - 512 >= offset).map(({ start, end }) => archive.subarray(start, end));
  for (let round = 0; round < 60; round++) {
    const member = random.pick(members);
    const at = random.pick([member.start - random.integer(1, 512), random.integer(0, archive.length)]);
    assertHasStrands(archive.subarray(at), contentsFrom(at));

    const lostBytes = random.pick([0, random.integer(1, 2000)]);
    const damaged = Buffer.concat([
      archive.subarray(0, at),
      random.bytes(random.integer(0, 2000)),
      archive.subarray(at + lostBytes),
    ]);
    // A member that lost bytes takes as many from those after it.
    const memberEnd = members.find(({ end }) => end > at)?.end ?? at;
    assertHasStrands(damaged, contentsFrom(memberEnd + 512 + lostBytes));
    assertSlicingDoesNotMatter(damaged, random, 1);
  }
});

test('once an archive is found, a flush at any point changes no verdict', () => {
  const pax = tarOf(root, '--format=pax');
  for (const sliceBytes of [randomSlices(random), () => random.integer(1, 700)]) {
    const spans = spansOf(pax, { sliceBytes, flushes: (offset) => offset >= 512 && random.chance(0.5) });
    assert.deepEqual(spans, spansOf(pax));
  }
});

test('what is in no archive is one strand', () => {
  const compressed = tarOf(root, '--gzip');
  for (const stream of [Buffer.alloc(0), Buffer.of(7), Buffer.alloc(2 * MiB), random.text(MiB), compressed])
    check(stream, [stream]);
});

test('only the first MiB of zeros after an archive is metadata', () => {
  const spans = spansOf(Buffer.concat([archive, Buffer.alloc(3 * MiB)]));
  assert.ok(spans.at(-1).strand !== undefined && spans.at(-1).end - spans.at(-1).start >= 2 * MiB);
});

test('headers with a good checksum and any other fields never break the contract', () => {
  const pax = tarOf(writeTree(randomFiles(random, 20, 3 * KiB)), '--format=pax');
  const octal = () =>
    Buffer.from(
      random
        .integer(0, 2 ** random.integer(0, 14))
        .toString(8)
        .padStart(11, '0'),
    );
  const texts = [
    '0 ',
    '1 ',
    '99999999999999999999 size=1\n',
    '12 size=xyz\n',
    '22 GNU.sparse.major=1\n',
    '9\n'.repeat(256),
  ];
  for (let round = 0; round < 300; round++) {
    const stream = Buffer.from(pax);
    for (let change = 0; change < 12; change++) {
      const at = 512 * random.integer(0, stream.length / 512 - 1);
      const fields = {
        124: random.chance(0.9) ? octal() : [0x80, ...random.bytes(11)],
        156: Buffer.from(random.pick([...'015xgLSMV'])),
        482: [random.integer(0, 1)],
      };
      if (random.chance(0.5)) patchHeader(stream, at, fields);
      else stream.write(random.pick(texts), at);
    }
    assertSlicingDoesNotMatter(stream, random, 1);
    spansOf(stream, { sliceBytes: () => random.integer(1, 3000), flushes: () => random.chance(0.5) });
  }
});
