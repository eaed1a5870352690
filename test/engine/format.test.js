// A second reader, written from docs/format.md and sharing no code with the engine above the pool.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { decode } from '@msgpack/msgpack';
import { decompress } from 'zstd-napi';
import { KiB } from '#capstan/common/units.js';
import { engineFor, storeObject, TINY } from '../rigs/engine.js';
import { collect, readRange } from '../rigs/pool.js';
import { seededRandom } from '../rigs/random.js';
import { randomFiles, tarOf, writeTree } from '../rigs/trees.js';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest();

function keyOf(table, ...numbers) {
  const parts = numbers.map((number) => {
    const digits = number === 0 ? '' : number.toString(16).replace(/^.(..)*$/, '0$&');
    return (0x10 + digits.length / 2).toString(16) + digits;
  });
  return `02${Buffer.from(table).toString('hex')}00${parts.join('')}`;
}

async function readCatalog(pool) {
  const names = (await pool.listLogs()).sort();
  const checkpoint = names.findLast((name) => name.startsWith('checkpoint-'));
  const journals = names.filter((name) => name.startsWith('journal-') && name.slice(8) >= checkpoint.slice(11));
  const entries = new Map();
  for (const name of [checkpoint, ...journals]) {
    for (const record of await collect(pool.readLog(name))) {
      for (const [kind, key, value] of decode(record.subarray(1))) {
        if (kind === 0) entries.set(Buffer.from(key).toString('hex'), decode(value));
        else entries.delete(Buffer.from(key).toString('hex'));
      }
    }
  }
  return entries;
}

async function readChunks(pool, catalog, id) {
  const bytes = await readRange(pool, id, 0, catalog.get(keyOf('engine.containers', id)).compressedBytes);
  assert.equal(bytes.toString('latin1', 0, 8), 'CAPSCONT');
  const [regionCount, chunkCount] = [bytes.readUInt32LE(20), bytes.readUInt32LE(24)];
  const lengthsAt = 28 + 8 * regionCount;
  const regions = [];
  for (let index = 0, at = lengthsAt + 36 * chunkCount; index < regionCount; index++) {
    const stored = bytes.subarray(at, at + bytes.readUInt32LE(28 + 8 * index));
    regions.push(bytes.readUInt16LE(34 + 8 * index) === 1 ? decompress(stored) : stored);
    at += stored.length;
  }
  const content = cursorOver(Buffer.concat(regions));
  return Array.from({ length: chunkCount }, (_, slot) => {
    const chunk = content.take(bytes.readUInt32LE(lengthsAt + 4 * slot));
    assert.deepEqual(sha256(chunk), bytes.subarray(lengthsAt + 4 * chunkCount + 32 * slot).subarray(0, 32));
    return chunk;
  });
}

function cursorOver(bytes) {
  let at = 0;
  const take = (length = bytes.length - at) => {
    at += length;
    return bytes.subarray(at - length, at);
  };
  const number = () => {
    const [byte] = take(1);
    return byte < 128 ? byte : byte - 128 + 128 * number();
  };
  return {
    take,
    number,
    rows: (width) => Array.from({ length: number() }, () => Array.from({ length: width }, number)),
  };
}

async function readSegment(pool, catalog, id) {
  const [containerId, slot] = catalog.get(keyOf('engine.segments', id));
  const recipe = cursorOver((await readChunks(pool, catalog, containerId))[slot]);
  assert.equal(recipe.number(), 1);
  recipe.number();
  const [runs, fingerprints] = [[], []];
  for (const [container, first, count, length] of recipe.rows(4)) {
    const chunks = container === 0 ? [] : (await readChunks(pool, catalog, container)).slice(first, first + count);
    runs.push(Buffer.concat(chunks, length));
    fingerprints.push(...chunks.map(sha256));
  }
  assert.deepEqual(recipe.take(32), sha256(Buffer.concat(fingerprints)));
  const [payload, frame] = [Buffer.concat(runs), recipe.take()];
  if (frame.length === 0) return payload;

  const layout = cursorOver(decompress(frame));
  let end = 0;
  const pieces = layout.rows(2).map(([length, code]) => {
    if (code === 0) return layout.take(length);
    end += (code % 2 === 1 ? (code - 1) / 2 : -code / 2) + length;
    return payload.subarray(end - length, end);
  });
  return Buffer.concat(pieces);
}

async function readObject(pool, id) {
  const catalog = await readCatalog(pool);
  const bytes = Buffer.alloc(catalog.get(keyOf('engine.objects', id)).sizeBytes);
  const prefix = keyOf('engine.extents', id);
  for (const [key, value] of catalog) {
    if (!key.startsWith(prefix)) continue;
    const [length, source, offset] = value;
    const content = Array.isArray(source)
      ? (await pool.readLogRecord(`spool-${source[0]}`, source[1])).subarray(1)
      : await readSegment(pool, catalog, source);
    content.copy(bytes, Number.parseInt(key.slice(prefix.length + 2), 16) - length, offset, offset + length);
  }
  return bytes;
}

test('the documented format is enough to read an object', async (t) => {
  const random = seededRandom();
  const engine = await engineFor(t, { tuning: TINY });
  const files = { ...randomFiles(random, 20, 30 * KiB), text: random.text(600 * KiB), zeros: Buffer.alloc(90 * KiB) };
  const expected = tarOf(writeTree(files));
  await storeObject(engine, files.text);
  await engine.parts.catalog.compact();
  const id = await storeObject(engine, expected);
  expected.fill(0, 5000, 9000).write('patched', 300_000);
  await engine.objects.punch(id, 5000, 4000);
  await engine.objects.write(id, 300_000, Buffer.from('patched'));
  await engine.objects.flush(id);
  assert.ok((await readObject(engine.pool, id)).equals(expected));
});
