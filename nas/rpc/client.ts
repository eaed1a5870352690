import { randomInt } from 'node:crypto';
import { connect, type NetConnectOpts } from 'node:net';
import { KiB } from '../../common/units.js';
import {
  AcceptStatus,
  AuthFlavor,
  LAST_FRAGMENT,
  MARK_BYTES,
  MAX_AUTH_BYTES,
  MessageType,
  markOf,
  type ProgramId,
  ReplyStatus,
  RPC_VERSION,
} from './protocol.js';
import { XdrError, XdrReader, XdrWriter } from './xdr.js';

const TIMEOUT_MS = 5000;
const MAX_REPLY_BYTES = 64 * KiB;

/** Makes one small call on a connection of its own: to a port mapper, or back to a client that holds locks. */
export async function callRpc(
  server: NetConnectOpts,
  { number, version }: ProgramId,
  procedure: number,
  writeArgs?: (args: XdrWriter) => unknown,
): Promise<XdrReader> {
  const xid = randomInt(2 ** 32);
  const call = new XdrWriter().uint32(xid, MessageType.call, RPC_VERSION, number, version, procedure);
  call.uint32(AuthFlavor.none, 0, AuthFlavor.none, 0);
  writeArgs?.(call);
  const reply = new XdrReader(await exchange(server, Buffer.concat([markOf(call.length), call.bytes])));
  const accepted = [xid, MessageType.reply, ReplyStatus.accepted].every((word) => reply.uint32() === word);
  if (!accepted) throw new XdrError('the call was refused');
  const _verifier = [reply.uint32(), reply.opaque(MAX_AUTH_BYTES)];
  const status = reply.uint32();
  if (status !== AcceptStatus.success) throw new XdrError(`the call failed with RPC status ${status}`);
  return reply;
}

async function exchange(server: NetConnectOpts, request: Buffer): Promise<Buffer> {
  const socket = connect(server);
  const timer = setTimeout(() => socket.destroy(new Error('the call timed out')), TIMEOUT_MS);
  socket.write(request);
  try {
    let received = Buffer.alloc(0);
    for await (const data of socket) {
      received = Buffer.concat([received, data]);
      if (received.length > MAX_REPLY_BYTES) break;
      if (received.length < MARK_BYTES) continue;
      const message = received.subarray(MARK_BYTES);
      if (message.length >= received.readUInt32BE() % LAST_FRAGMENT) return message;
    }
    throw new XdrError('the reply is cut short or too long');
  } finally {
    clearTimeout(timer);
    socket.destroy();
  }
}
