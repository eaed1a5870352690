// Runs the splitter as the engine does, and holds it to its contract on the way.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createSplitter, MAX_LOOKAHEAD_BYTES } from '#capstan/engine/formats/index.js';

/**
 * The stream's spans, with neighbours of one strand joined. Metadata has no `strand`. `sliceBytes()` says how much
 * more each call gets, and `flushes(offset)` whether one that ends there is a final one.
 */
export function spansOf(stream, { sliceBytes = () => stream.length, flushes = () => false } = {}) {
  const splitter = createSplitter();
  const spans = [];
  let classified = 0;
  const add = (length, strand, job) => {
    assert.ok(Number.isInteger(length) && length > 0, `a span of ${length} bytes`);
    const last = spans.at(-1);
    if (last && last.strand === strand && last.job === job) last.end += length;
    else spans.push({ start: classified, end: classified + length, strand, job });
    classified += length;
  };
  for (let end = 0; end < stream.length; ) {
    end = Math.min(end + sliceBytes(), stream.length);
    const final = end === stream.length || flushes(end);
    const start = classified;
    const bytes = Buffer.from(stream.subarray(start, end));
    assert.equal(splitter.split(bytes, { metadata: add, payload: add }, final), classified - start);
    assert.ok(classified <= end && end - classified <= (final ? 0 : MAX_LOOKAHEAD_BYTES));
    bytes.fill(0xaa);
  }
  return spans;
}

/** Each strand's `bytes` and `job`, in the order of their first bytes. */
export function strandsOf(stream, spans = spansOf(stream)) {
  const strands = new Map();
  for (const { start, end, strand, job } of spans.filter((span) => span.strand !== undefined)) {
    if (!strands.has(strand)) strands.set(strand, { job, parts: [] });
    strands.get(strand).parts.push(stream.subarray(start, end));
  }
  return [...strands.values()].map(({ job, parts }) => ({ job, bytes: Buffer.concat(parts) }));
}

/** A short stand-in for some bytes, so that a failed comparison can be read. */
export const summary = (bytes) => `${bytes.length}:${createHash('sha256').update(bytes).digest('hex').slice(0, 16)}`;

/** Checks that the payload is these contents and no more, one strand each, in this order. */
export function assertStrands(stream, contents, spans) {
  const found = strandsOf(stream, spans).map(({ bytes }) => summary(bytes));
  assert.deepEqual(found, contents.filter((content) => content.length > 0).map(summary));
}

/** Checks that each of these contents is a strand, whatever else is. */
export function assertHasStrands(stream, contents, spans) {
  const found = new Set(strandsOf(stream, spans).map(({ bytes }) => summary(bytes)));
  assert.deepEqual(
    contents
      .filter((content) => content.length > 0)
      .map(summary)
      .filter((one) => !found.has(one)),
    [],
  );
}

/** Slices from one byte to 128 KiB, as many of each order of magnitude. */
export const randomSlices = (random) => () => Math.ceil(2 ** (17 * random.fraction()));

export function assertSlicingDoesNotMatter(stream, random, rounds = 3) {
  const whole = spansOf(stream);
  for (let round = 0; round < rounds; round++) {
    assert.deepEqual(spansOf(stream, { sliceBytes: randomSlices(random) }), whole);
  }
}
