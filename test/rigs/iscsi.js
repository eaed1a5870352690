// An iSCSI initiator that can do what real ones will not. It is spelled from RFC 7143, not from the product's layouts.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { be, CDB, outcomeOf } from './scsi.js';
import { TARGET_PREFIX } from './tape-client.js';
import { vtlFor } from './vtl.js';

export const OP = { nop: 0, command: 1, manage: 2, login: 3, text: 4, data: 5, logout: 6 };
export const REPLY = { nop: 0x20, status: 0x21, data: 0x25, r2t: 0x31, reject: 0x3f };
export const [IMMEDIATE, FINAL, CONTINUES, READS, WRITES] = [0x40, 0x80, 0x40, 0x40, 0x20];
export const NO_TAG = 0xffff_ffff;
/** The flags of a login PDU that leaves a stage for the next. */
export const LEAVE = { security: 0x81, operational: 0x87 };
export const NAMES = { InitiatorName: 'iqn.2026-12.org.example:raw', TargetName: `${TARGET_PREFIX}vtl0` };

const EMPTY = Buffer.alloc(0);
const padded = (length) => (length + 3) & ~3;

function digestOf(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return Buffer.from(be(~crc, 4).reverse());
}

export const textOf = (keys) =>
  Buffer.from(
    Object.entries(keys)
      .flatMap(([key, value]) => (value === undefined ? [] : `${key}=${value}\0`))
      .join(''),
  );

export const pairsOf = (text) => [...text.toString().matchAll(/([^=]*)=([^\0]*)\0/g)].map((match) => match.slice(1));

export class Initiator {
  /** It starts close to where the numbers wrap round. */
  cmdSn = 0xffff_fffd;
  expStatSn = 0;
  /** What the target has answered at login. */
  keys = {};
  #digests = {};
  #lastTag = 0;
  #received = EMPTY;
  #wake = () => {};

  constructor(port, { isid = 1, tsih = 0, connectionId = 0, localAddress } = {}) {
    Object.assign(this, { isid, tsih, connectionId });
    this.socket = connect({ port, host: '127.0.0.1', localAddress, noDelay: true }).on('error', () => {});
    this.socket.on('data', (bytes) => {
      this.#received = Buffer.concat([this.#received, bytes]);
      this.#wake();
    });
    this.socket.on('close', () => this.#wake());
  }

  /** A PDU's bytes. `at` has further bytes of the header, by offset. It takes a command number if its kind does. */
  encode(opcode, flags, { tag = ++this.#lastTag, lun = 0, at = {}, data = EMPTY } = {}) {
    const header = Buffer.alloc(48);
    header.set([opcode, flags, 0, 0, 0, ...be(data.length, 3), ...be(lun, 2)]);
    const fields = { 16: be(tag, 4), 24: be(this.cmdSn, 4), 28: be(this.expStatSn, 4), ...at };
    for (const [offset, bytes] of Object.entries(fields)) header.set(bytes, Number(offset));
    if (!(opcode & IMMEDIATE) && opcode !== OP.data) this.cmdSn = (this.cmdSn + 1) >>> 0;
    const segment = Buffer.concat([data], padded(data.length));
    const dataDigest = this.#digests.data && data.length > 0 ? digestOf(segment) : EMPTY;
    return Buffer.concat([header, this.#digests.header ? digestOf(header) : EMPTY, segment, dataDigest]);
  }

  /** Returns the task's tag. */
  send(...pdu) {
    const bytes = this.encode(...pdu);
    this.socket.write(bytes);
    return bytes.readUInt32BE(16);
  }

  /** The next PDU, or undefined if the connection has ended. */
  async receive() {
    const start = await this.#take(48, this.#digests.header);
    if (!start) return undefined;
    const length = start.readUIntBE(5, 3);
    const data = (await this.#take(padded(length), this.#digests.data && length > 0))?.subarray(0, length);
    const [opcode, flags, code] = start;
    const word = (offset) => start.readUInt32BE(offset);
    const hasStatus = opcode === REPLY.data ? (flags & 1) === 1 : opcode !== REPLY.r2t;
    if (hasStatus) {
      assert.equal(word(24), this.expStatSn, 'StatSN');
      this.expStatSn = (this.expStatSn + 1) >>> 0;
    }
    return { header: start, opcode, flags, code, tag: word(16), word, data, hasStatus };
  }

  ask(...pdu) {
    this.send(...pdu);
    return this.receive();
  }

  /** Whether the target ends the connection with nothing more to say. */
  async isDropped() {
    return (await this.receive()) === undefined;
  }

  /** One login request. Its answer has `status` and `keys` too. */
  async negotiate(flags, keys, at = {}) {
    const session = { 8: [...be(this.isid, 6), ...be(this.tsih, 2)], 20: be(this.connectionId, 2) };
    const data = Buffer.isBuffer(keys) ? keys : textOf(keys);
    const reply = await this.ask(OP.login | IMMEDIATE, flags, { tag: 0, at: { ...session, ...at }, data });
    const answers = Object.fromEntries(pairsOf(reply.data));
    Object.assign(this.keys, answers);
    if (reply.flags === LEAVE.operational) {
      this.tsih = reply.header.readUInt16BE(14);
      this.#digests = { header: this.keys.HeaderDigest === 'CRC32C', data: this.keys.DataDigest === 'CRC32C' };
    }
    return { ...reply, status: reply.header.readUInt16BE(36), keys: answers };
  }

  async logIn(keys) {
    assert.equal((await this.negotiate(LEAVE.operational, { ...NAMES, ...keys })).status, 0);
    return this;
  }

  /** Sends a command, and returns its tag. `data` goes with it; `more` says that more will follow unasked. */
  start(lun, cdb, { reads = 0, writes = 0, data, more = false, tag } = {}) {
    const flags = (more ? 0 : FINAL) | (reads ? READS : 0) | (writes ? WRITES : 0) | 1;
    return this.send(OP.command, flags, { lun, tag, at: { 20: be(reads + writes, 4), 32: cdb }, data });
  }

  sendData(tag, transferTag, offset, data, isFinal = true) {
    this.send(OP.data, isFinal ? FINAL : 0, { tag, at: { 20: be(transferTag, 4), 40: be(offset, 4) }, data });
  }

  /** Takes PDUs up to the next status, and answers each R2T from `source`. A positive residual is an underflow. */
  async finish(source) {
    const pdus = [];
    for (let pdu; !pdu?.hasStatus; pdus.push(pdu)) {
      pdu = (await this.receive()) ?? assert.fail('the connection has ended');
      const { opcode, tag, word } = pdu;
      if (opcode === REPLY.r2t) this.sendData(tag, word(20), word(40), source.subarray(word(40), word(40) + word(44)));
    }
    const { header, flags, tag, word, data } = pdus.at(-1);
    return {
      tag,
      pdus,
      outcome: outcomeOf(header[3], data.subarray(2)),
      data: Buffer.concat(pdus.filter(({ opcode }) => opcode === REPLY.data).map((pdu) => pdu.data)),
      residual: flags & 0x04 ? -word(44) : flags & 0x02 ? word(44) : 0,
    };
  }

  /** `transfer` is what to write, or how much to read. */
  run(lun, cdb, transfer = 0) {
    this.start(lun, cdb, Buffer.isBuffer(transfer) ? { writes: transfer.length } : { reads: transfer });
    return this.finish(transfer);
  }

  async outcome(...command) {
    return (await this.run(...command)).outcome;
  }

  /** A round trip. It shows that the target has handled all that was sent before, and had nothing to say to it. */
  async ping() {
    const tag = this.send(OP.nop | IMMEDIATE, FINAL, { at: { 20: be(NO_TAG, 4) } });
    const reply = await this.receive();
    assert.deepEqual([reply?.opcode, reply?.tag], [REPLY.nop, tag]);
  }

  async drop() {
    if (!this.socket.closed) await once(this.socket.destroy(), 'close');
  }

  async #take(length, hasDigest) {
    const end = length + (hasDigest ? 4 : 0);
    while (this.#received.length < end) {
      if (this.socket.closed) return undefined;
      await new Promise((resolve) => (this.#wake = resolve));
    }
    const bytes = this.#received.subarray(0, length);
    if (hasDigest) assert.deepEqual(this.#received.subarray(length, end), digestOf(bytes), 'a digest');
    this.#received = this.#received.subarray(end);
    return bytes;
  }
}

/** `vtlFor`, served on loopback. `connect` gives a new initiator, and `session` one whose LUNs have no attentions. */
export async function portalFor(t, options) {
  const rig = await vtlFor(t, options);
  const portal = await rig.vtl.serve({ address: '127.0.0.1', port: 0 });
  const initiator = (settings) => new Initiator(portal.port, settings);
  const session = async (keys, settings) => {
    const host = await initiator(settings).logIn(keys);
    for (const lun of [0, 1, 2]) await host.run(lun, CDB.testUnitReady());
    return host;
  };
  const setAccess = (changes) => rig.libraries.update('vtl0', ({ access }) => ({ access: { ...access, ...changes } }));
  /** Keeps drive 0 busy until the function that it returns is called. */
  const stall = () => {
    let resume;
    const stalled = new Promise((resolve) => (resume = resolve));
    void rig.libraries.get('vtl0').drives[0].run(() => stalled);
    t.signal.addEventListener('abort', resume);
    return resume;
  };
  return Object.assign(rig, { portal, connect: initiator, session, setAccess, stall });
}
