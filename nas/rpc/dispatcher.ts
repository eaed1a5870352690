import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Log } from '../../common/log.js';
import {
  AcceptStatus,
  AuthFlavor,
  AuthStatus,
  type Call,
  type Credentials,
  MAX_AUTH_BYTES,
  MessageType,
  NOBODY,
  NULL_PROCEDURE,
  type Peer,
  type Procedure,
  type Program,
  RejectStatus,
  ReplyStatus,
  RPC_VERSION,
} from './protocol.js';
import { XdrError, XdrReader, XdrWriter } from './xdr.js';

const CACHED_REPLIES = 16_384;
const MAX_MACHINE_NAME_BYTES = 255;
const MAX_GROUPS = 16;

export interface Reply {
  head: Buffer;
  tail?: Call['tail'];
}

/** Turns a call into its reply, whatever carried it. */
export class Dispatcher {
  /** The duplicate-request cache. It goes by the client's address alone, since a new connection has a new port. */
  readonly #replies = new LRUCache<string, Promise<Reply>>({ max: CACHED_REPLIES });

  constructor(
    private readonly programs: Program[],
    private readonly log: Log,
  ) {}

  /** Rejects only if `message` is not an RPC call at all. */
  async answer(message: Buffer, peer: Peer): Promise<Reply> {
    const args = new XdrReader(message);
    const xid = args.uint32();
    if (args.uint32() !== MessageType.call) throw new XdrError('the message is not an RPC call');
    const results = new XdrWriter().uint32(xid, MessageType.reply);
    const deny = (...why: number[]): Reply => ({ head: results.uint32(ReplyStatus.denied, ...why).bytes });
    if (args.uint32() !== RPC_VERSION) return deny(RejectStatus.rpcMismatch, RPC_VERSION, RPC_VERSION);
    const [number, version, procedureNumber] = [args.uint32(), args.uint32(), args.uint32()];
    const credentials = readCredentials(args);
    if (typeof credentials === 'number') return deny(RejectStatus.authError, credentials);

    results.uint32(ReplyStatus.accepted, AuthFlavor.none, 0);
    const procedure = this.#find(number, version, procedureNumber);
    if (Array.isArray(procedure)) return { head: results.uint32(...procedure).bytes };
    if (procedure.streamOnly && peer.datagram) return { head: results.uint32(AcceptStatus.procedureUnavailable).bytes };
    const call: Call = { peer, credentials, args, results };
    if (!procedure.once) return this.#run(procedure, call);

    const parts = [peer.remoteAddress, xid, number, procedureNumber, credentials.uid];
    call.identity = createHash('sha256').update(`${parts} `).update(args.rest).digest().toString('base64', 0, 12);
    const reply = this.#replies.get(call.identity) ?? this.#run(procedure, call).then(ownCopy);
    this.#replies.set(call.identity, reply);
    return reply;
  }

  /** A procedure, or the words that say why there is none. */
  #find(number: number, version: number, procedureNumber: number): Procedure | number[] {
    const program = this.programs.find((program) => program.number === number && program.version === version);
    if (program && procedureNumber === NULL_PROCEDURE) return [AcceptStatus.success];
    if (program) return program.procedures[procedureNumber] ?? [AcceptStatus.procedureUnavailable];
    const versions = this.programs.flatMap((program) => (program.number === number ? program.version : []));
    if (versions.length === 0) return [AcceptStatus.programUnavailable];
    return [AcceptStatus.programMismatch, Math.min(...versions), Math.max(...versions)];
  }

  async #run(procedure: Procedure, call: Call): Promise<Reply> {
    const { results } = call;
    const start = results.length;
    try {
      results.uint32(AcceptStatus.success);
      await procedure.run(call);
      return { head: results.bytes, tail: call.tail };
    } catch (error) {
      const garbage = error instanceof XdrError;
      if (!garbage) this.log.error({ err: error, client: call.peer.remoteAddress }, 'an RPC procedure failed');
      results.truncate(start).uint32(garbage ? AcceptStatus.garbageArguments : AcceptStatus.systemError);
      return { head: results.bytes };
    }
  }
}

/** A small buffer is a slice of a larger one, all of which the cache would keep alive. */
const ownCopy = ({ head }: Reply): Reply => ({ head: Buffer.alloc(head.length, head) });

/** Who is calling, or the status that refuses them. */
function readCredentials(message: XdrReader): Credentials | number {
  const flavor = message.uint32();
  const body = new XdrReader(message.opaque(MAX_AUTH_BYTES));
  const _verifier = [message.uint32(), message.opaque(MAX_AUTH_BYTES)];
  if (flavor === AuthFlavor.none) return NOBODY;
  if (flavor !== AuthFlavor.sys) return AuthStatus.tooWeak;
  try {
    const _stampAndMachine = [body.uint32(), body.opaque(MAX_MACHINE_NAME_BYTES)];
    return { uid: body.uint32(), gid: body.uint32(), groups: body.array(MAX_GROUPS, () => body.uint32()) };
  } catch {
    return AuthStatus.badCredential;
  }
}
