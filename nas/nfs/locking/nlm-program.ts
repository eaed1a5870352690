// The Network Lock Manager, version 4: RFC 1813, appendix II, and X/Open XNFS, chapter 10.
import { CapstanError } from '../../../common/errors.js';
import { callByProgram } from '../../rpc/port-mapper.js';
import type { Call, Procedure, Program } from '../../rpc/protocol.js';
import type { Exports } from '../exports.js';
import { NfsError } from '../protocol.js';
import { READ, WRITE } from '../user.js';
import type { LockManager, Notify } from './lock-manager.js';
import type { RangeLock } from './lock-table.js';
import { hostKey, MAX_HOST_NAME_BYTES, type StatusMonitor } from './status-monitor.js';

export const NLM = { number: 100_021, version: 4 };
const NlmProcedure = { test: 1, lock: 2, cancel: 3, unlock: 4, granted: 5, unmonitoredLock: 22, freeAll: 23 } as const;
const NlmStatus = { granted: 0, denied: 1, full: 2, blocked: 3, inGrace: 4, staleHandle: 7, failed: 9 } as const;
const MAX_OPAQUE_BYTES = 1024;
/** A length of 0 reaches this far. */
const BEYOND_ANY_FILE = 2n ** 65n;

export function nlmProgram(nfs: Exports, locks: LockManager, monitor: StatusMonitor): Program {
  /** `nlm4_lock`. `wire` is a copy of it as it came, to send back. */
  async function takeLock(call: Call, exclusive: boolean, checked = false): Promise<RangeLock & { wire: Buffer }> {
    const { args, peer } = call;
    const before = args.rest;
    const [name, handle] = [args.string(MAX_HOST_NAME_BYTES), args.opaque(MAX_OPAQUE_BYTES)];
    const [ownerHandle, processId] = [args.string(MAX_OPAQUE_BYTES), args.uint32()];
    const [start, length] = [args.bigUint64(), args.bigUint64()];
    const wire = Buffer.from(before.subarray(0, before.length - args.rest.length));
    const { inode, user } = await nfs.resolve(call, handle);
    if (checked && !user.may(WRITE, inode)) user.assertMayTransfer(READ, inode);
    const end = length === 0n ? BEYOND_ANY_FILE : start + length;
    const owner = `${processId} ${ownerHandle}`;
    return { file: inode.id, host: hostKey(peer, name), owner, processId, exclusive, start, end, wire };
  }

  async function test(call: Call): Promise<number[] | number> {
    const wanted = await takeLock(call, call.args.bool(), true);
    const holder = locks.table.conflict(wanted);
    if (!holder) return monitor.inGrace ? NlmStatus.inGrace : NlmStatus.granted;
    const length = holder.end === BEYOND_ANY_FILE ? 0n : holder.end - holder.start;
    const words = (value: bigint): number[] => [value >> 32n, value].map((word) => Number(BigInt.asUintN(32, word)));
    const emptyOwnerHandle = 0;
    return [
      NlmStatus.denied,
      Number(holder.exclusive),
      holder.processId,
      emptyOwnerHandle,
      ...[holder.start, length].flatMap(words),
    ];
  }

  async function lock(call: Call, cookie: Buffer): Promise<number> {
    const { args, peer } = call;
    const [blocks, exclusive] = [args.bool(), args.bool()];
    const wanted = await takeLock(call, exclusive, true);
    const [reclaims, state] = [args.bool(), args.uint32()];
    if (reclaims !== monitor.inGrace) return NlmStatus.inGrace;
    if (!(await monitor.watch(peer, wanted.host, state))) return NlmStatus.full;
    const notify: Notify = async () => {
      const reply = await callByProgram(peer.localAddress, peer.remoteAddress, NLM, NlmProcedure.granted, (out) =>
        out.opaque(cookie).bool(exclusive).fixed(wanted.wire),
      );
      const _cookie = reply.opaque(MAX_OPAQUE_BYTES);
      return reply.uint32() === NlmStatus.granted;
    };
    return NlmStatus[locks.acquire(wanted, blocks ? notify : undefined)];
  }

  async function cancel(call: Call): Promise<number> {
    const [_blocks, exclusive] = [call.args.bool(), call.args.bool()];
    locks.cancel(await takeLock(call, exclusive));
    return NlmStatus.granted;
  }

  async function unlock(call: Call): Promise<number> {
    return locks.release(await takeLock(call, false)) ? NlmStatus.granted : NlmStatus.full;
  }

  return {
    ...NLM,
    procedures: {
      [NlmProcedure.test]: withCookie(test),
      [NlmProcedure.lock]: withCookie(lock),
      [NlmProcedure.cancel]: withCookie(cancel),
      [NlmProcedure.unlock]: withCookie(unlock),
      [NlmProcedure.unmonitoredLock]: withCookie(lock),
      [NlmProcedure.freeAll]: {
        run: ({ peer, args }) => locks.releaseHost(hostKey(peer, args.string(MAX_HOST_NAME_BYTES))),
      },
    },
  };
}

/** A call starts with a cookie, and its reply with the same cookie and then the words that `answer` returns. */
function withCookie(answer: (call: Call, cookie: Buffer) => Promise<number | number[]>): Procedure {
  return {
    async run(call) {
      const cookie = Buffer.from(call.args.opaque(MAX_OPAQUE_BYTES));
      const words = await answer(call, cookie).catch((error) => {
        if (error instanceof NfsError) return NlmStatus.staleHandle;
        if (error instanceof CapstanError) return error.code === 'not-found' ? NlmStatus.staleHandle : NlmStatus.failed;
        throw error;
      });
      call.results.opaque(cookie).uint32(...[words].flat());
    },
  };
}
