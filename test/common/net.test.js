import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { BufferPool } from '#capstan/common/buffer-pool.js';
import { FrameAssembler } from '#capstan/common/net/frame-assembler.js';
import { FrameSocket, listen, listenError, NetworkList } from '#capstan/common/net/index.js';
import { readInto } from '#capstan/common/net/read-into.js';
import { seededRandom } from '../rigs/random.js';

const ENDPOINT = { service: 'echo', address: '127.0.0.1', port: 0, portFlag: '--echo-port' };
const FRAMING = { headerBytes: 4, frameBytes: (bytes, at) => bytes.readUInt32BE(at), maxFrameBytes: 70_000 };
const LIMITS = { maxHeldFrames: 8, maxHeldBytes: 300_000, maxUnsentBytes: 100_000 };

function randomFrames(count, random = seededRandom()) {
  return Array.from({ length: count }, () => {
    const frame = random.bytes(random.pick([4, 70_000, random.integer(4, 200), random.integer(4, 70_000)]));
    frame.writeUInt32BE(frame.length);
    return frame;
  });
}

async function serve(t, onFrame, options = {}) {
  const listener = await listen({ ...ENDPOINT, maxConnections: 4, maxConnectionsPerClient: 4, ...options }, (raw) => {
    const socket = new FrameSocket(raw, { ...FRAMING, ...LIMITS }, (frame) => onFrame(frame, socket));
    return socket;
  });
  t.after(() => listener.close());
  return { port: listener.port, dial: () => connect(listener.port, ENDPOINT.address).on('error', () => {}) };
}

const echo = (frame, socket) => socket.send([frame.bytes.subarray(0, 2), frame.bytes.subarray(2)], frame.release);
const closing = (client) => new Promise((resolve) => client.resume().on('close', resolve));

async function receive(client, lengthBytes) {
  const parts = [];
  for await (const part of client.iterator({ destroyOnReturn: false })) {
    parts.push(part);
    lengthBytes -= part.length;
    if (lengthBytes <= 0) break;
  }
  return Buffer.concat(parts);
}

test('frames stay whole until released, however they are sliced, also on the copying path', async () => {
  const random = seededRandom();
  const frames = randomFrames(400, random);
  const held = [];
  let checked = 0;
  const check = () => {
    const frame = held.shift();
    assert.ok(frame.bytes.equals(frames[checked++]));
    frame.release();
  };
  const assembler = new FrameAssembler(FRAMING, (frame) => held.push(frame), Function.prototype);
  const stream = readInto(new PassThrough(), assembler);
  const all = Buffer.concat(frames);
  for (let at = 0; at < all.length; ) {
    const slice = all.subarray(at, at + random.pick([1, 3, 4096, random.integer(1, 200_000)]));
    at += slice.length;
    stream.write(slice);
    await setImmediate();
    while (held.length > 20) check();
  }
  while (held.length > 0) check();
  assert.equal(checked, frames.length);
  assert.equal(assembler.pinnedBytes, 0);
});

test('a slow handler never holds more frames than its limit, and loses none', async (t) => {
  let held = 0;
  let mostHeld = 0;
  const { dial } = await serve(t, async (frame, socket) => {
    mostHeld = Math.max(mostHeld, ++held);
    await setImmediate();
    held--;
    echo(frame, socket);
  });
  const tiny = Array(50).fill(Buffer.from([0, 0, 0, 4]));
  const sent = Buffer.concat([...tiny, ...randomFrames(500)]);
  const client = dial();
  client.write(sent);
  assert.ok((await receive(client, sent.length)).equals(sent));
  assert.equal(mostHeld, LIMITS.maxHeldFrames);
});

test('an oversized frame or a throwing handler ends only its own connection', async (t) => {
  const { dial } = await serve(t, (frame, socket) => (frame.bytes.length === 5 ? assert.fail() : echo(frame, socket)));
  const good = dial();
  for (const bad of ['00011171', '00000000', '0000000500']) {
    const client = dial();
    client.write(bad, 'hex');
    await closing(client);
  }
  good.write('00000004', 'hex');
  assert.equal((await receive(good, 4)).toString('hex'), '00000004');
});

test('a client beyond the connection limit is turned away', async (t) => {
  const { dial } = await serve(t, echo, { maxConnectionsPerClient: 1 });
  const first = dial();
  first.write('00000004', 'hex');
  await once(first, 'data');
  await closing(dial());
  assert.equal(first.destroyed, false);
});

test('failing to listen names the cause and the remedy', async (t) => {
  const { port } = await serve(t, echo);
  await assert.rejects(serve(t, echo, { port }), /cannot serve echo on 127.0.0.1:\d+: the port is in use.*--echo-port/);
  const failure = (code) => listenError(Object.assign(new Error(), { code }), ENDPOINT).message;
  assert.match(failure('EACCES'), /may not use that port.*above 1023/);
  assert.match(failure('EADDRNOTAVAIL'), /no such address.*--listen/);
});

test('network lists match addresses, networks and mapped IPv4', () => {
  const list = new NetworkList(['192.0.2.0/25', '2001:db8::/32', '198.51.100.7']);
  for (const address of ['192.0.2.127', '::ffff:192.0.2.1', '2001:db8::5', '198.51.100.7']) {
    assert.ok(list.includes(address), address);
  }
  for (const address of ['192.0.2.128', '::1', '198.51.100.8', '']) assert.ok(!list.includes(address), address);
  assert.ok(new NetworkList(['*']).includes('::1'));
  for (const entry of ['host', '192.0.2.0/33', '192.0.2.0/', '']) {
    assert.throws(() => new NetworkList([entry]), /names no clients/);
  }
});

test('the buffer pool reuses what it lent, once, within its limit', () => {
  const pool = new BufferPool(300_000);
  const [first, second] = [pool.take(262_144 + 48), pool.take(262_144)];
  for (const buffer of [first.subarray(48), first, second, Buffer.alloc(262_144)]) pool.give(buffer);
  assert.equal(pool.take(200_000).buffer, first.buffer);
  assert.ok(![first.buffer, second.buffer].includes(pool.take(200_000).buffer));
  assert.equal(pool.take(0).length, 0);
});
