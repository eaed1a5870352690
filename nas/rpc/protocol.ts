// ONC RPC version 2, RFC 5531.
import type { XdrReader, XdrWriter } from './xdr.js';

export const RPC_VERSION = 2;
export const MessageType = { call: 0, reply: 1 } as const;
export const ReplyStatus = { accepted: 0, denied: 1 } as const;
export const AcceptStatus = {
  success: 0,
  programUnavailable: 1,
  programMismatch: 2,
  procedureUnavailable: 3,
  garbageArguments: 4,
  systemError: 5,
} as const;
export const RejectStatus = { rpcMismatch: 0, authError: 1 } as const;
export const AuthStatus = { badCredential: 1, tooWeak: 5 } as const;
export const AuthFlavor = { none: 0, sys: 1 } as const;
export const MAX_AUTH_BYTES = 400;
export const NULL_PROCEDURE = 0;

/** Over TCP each fragment of a message follows a mark: this bit if it is the last, and its length (section 11). */
export const LAST_FRAGMENT = 2 ** 31;
export const MARK_BYTES = 4;

export interface Credentials {
  uid: number;
  gid: number;
  groups: number[];
}

export const NOBODY: Credentials = { uid: 65_534, gid: 65_534, groups: [] };

export interface Peer {
  remoteAddress: string;
  localAddress: string;
  datagram?: boolean;
}

export interface Call {
  peer: Peer;
  credentials: Credentials;
  /** Views of it are valid until the procedure ends. */
  args: XdrReader;
  results: XdrWriter;
  /** The same for a retransmission, and only for one. Set for procedures that are `once`. */
  identity?: string;
  /** Bytes that follow the results without being copied, padded already, and what to do when they have left. */
  tail?: { bytes: Uint8Array; onSent(): void };
}

export interface Procedure {
  run(call: Call): unknown;
  /** It must not run twice: a retransmission gets the first answer. */
  once?: boolean;
  /** Not over UDP, where a forged sender would turn a long answer on someone else. */
  streamOnly?: boolean;
}

/** One version of a program. Its null procedure is implied. */
export interface Program {
  number: number;
  version: number;
  procedures: Partial<Record<number, Procedure>>;
}

export type ProgramId = Pick<Program, 'number' | 'version'>;

export function markOf(lengthBytes: number): Buffer {
  const mark = Buffer.allocUnsafe(MARK_BYTES);
  mark.writeUInt32BE(LAST_FRAGMENT + lengthBytes);
  return mark;
}
