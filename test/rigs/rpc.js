// RPC by hand, for what no real client would send: forgeries, retransmissions and garbage.
import { once } from 'node:events';
import { connect } from 'node:net';
import { serveNfs } from '#capstan/nas/index.js';
import { NfsProcedure } from '#capstan/nas/nfs/protocol.js';
import { XdrReader, XdrWriter } from '#capstan/nas/rpc/xdr.js';

export const PROGRAMS = { nfs: [100_003, 3], mount: [100_005, 3], nlm: [100_021, 4], nsm: [100_024, 1] };
export const STATUS = {
  ...{ ok: 0, perm: 1, noEntry: 2, io: 5, access: 13, exists: 17, crossDevice: 18, invalid: 22, noSpace: 28 },
  ...{ readOnly: 30, notEmpty: 66, quota: 69, stale: 70, badHandle: 10_001, tooSmall: 10_005 },
};
/** A `sattr3` that sets nothing. */
export const NO_CHANGES = [0, 0, 0, 0, 0, 0];
const ATTRIBUTES_BYTES = 84;

/** Numbers are 32 bits, bigints 64, and strings and buffers have their length in front. */
export function encode(...values) {
  const out = new XdrWriter();
  for (const value of values.flat(Infinity)) {
    if (typeof value === 'number') out.uint32(value);
    else if (typeof value === 'bigint') out.bigUint64(value);
    else out.opaque(Buffer.from(value, 'latin1'));
  }
  return out.bytes;
}

export function fragment(bytes, isLast = true) {
  return Buffer.concat([encode((isLast ? 2 ** 31 : 0) + bytes.length), bytes]);
}

export const skipAttributes = (reply) => reply.optional(() => reply.fixed(ATTRIBUTES_BYTES));

let lastXid = 0;

export class RpcClient {
  uid = 0;
  #waiting = new Map();

  /** `from` is another loopback address to come from. */
  constructor(port, from) {
    this.socket = connect({ host: '127.0.0.1', port, localAddress: from, noDelay: true }).on('error', () => {});
    this.closed = new Promise((resolve) => this.socket.on('close', resolve));
    let received = Buffer.alloc(0);
    this.socket.on('data', (data) => {
      received = Buffer.concat([received, data]);
      while (received.length >= 4 && received.length >= 4 + (received.readUInt32BE() % 2 ** 31)) {
        const message = received.subarray(4, 4 + (received.readUInt32BE() % 2 ** 31));
        received = received.subarray(4 + message.length);
        this.#waiting.get(message.readUInt32BE())?.(message);
      }
    });
  }

  message(program, procedure, args, xid = ++lastXid) {
    return encode(xid, 0, 2, program, procedure, 1, encode(0, 'test', this.uid, this.uid, 0), 0, 0, args);
  }

  /** The whole reply, or undefined if the server hangs up. */
  send(message, wire = fragment(message)) {
    const replied = new Promise((resolve) => this.#waiting.set(message.readUInt32BE(), resolve));
    this.socket.write(wire);
    return Promise.race([replied, this.closed.then(() => undefined)]);
  }

  /** A reader of the results, with the RPC's own status as `accepted`. */
  async call(program, procedure, args, xid) {
    const reply = new XdrReader((await this.send(this.message(program, procedure, args, xid))).subarray(20));
    return Object.assign(reply, { accepted: reply.uint32() });
  }

  /** Like `call`, with the NFS status read too. */
  async nfs(name, args, xid) {
    const reply = await this.call(PROGRAMS.nfs, NfsProcedure[name], args, xid);
    return Object.assign(reply, { status: reply.uint32() });
  }

  async status(name, ...args) {
    return (await this.nfs(name, args)).status;
  }

  /** A handle, or the status that refuses one. */
  async mount(path) {
    const reply = await this.call(PROGRAMS.mount, 1, [path]);
    return reply.uint32() || reply.opaque(64);
  }

  async lookup(directory, name) {
    const reply = await this.nfs('lookup', [directory, name]);
    return reply.status || reply.opaque(64);
  }

  async create(directory, name, mode = 0o644) {
    const reply = await this.nfs('create', [directory, name, 1, 1, mode, NO_CHANGES.slice(1)]);
    return reply.status || reply.optional(() => reply.opaque(64));
  }

  /** These two give the status, and the write verifier, which ends a good reply. */
  async write(file, offset, bytes, stable = 0) {
    const { status, rest } = await this.nfs('write', [file, BigInt(offset), bytes.length, stable, bytes]);
    return { status, verifier: status === 0 ? rest.subarray(-8).toString('hex') : undefined };
  }

  async commit(file) {
    const { status, rest } = await this.nfs('commit', [file, 0n, 0]);
    return { status, verifier: status === 0 ? rest.subarray(-8).toString('hex') : undefined };
  }
}

/** Serves a TestFileSystem until it closes. `connect(from)` gives a client; `client` is one, with `root` mounted. */
export async function serveTestNfs(rig, options) {
  const { fs, engine } = rig;
  const server = await serveNfs({
    fs,
    catalog: engine.catalog,
    address: '127.0.0.1',
    port: 0,
    portMapper: false,
    ...options,
  });
  rig.closers.push(() => server.close());
  const connectFrom = (from) => new RpcClient(server.port, from);
  const client = connectFrom();
  await once(client.socket, 'connect');
  return { port: server.port, connect: connectFrom, client, root: await client.mount('/backup') };
}
