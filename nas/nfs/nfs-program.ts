import type { Log } from '../../common/log.js';
import { errnoOf } from '../fs/errors.js';
import type { Call, Procedure, Program } from '../rpc/protocol.js';
import { XdrError } from '../rpc/xdr.js';
import type { Exports } from './exports.js';
import * as files from './file-procedures.js';
import * as listings from './listing-procedures.js';
import * as names from './name-procedures.js';
import { NFS, NfsError, NfsProcedure, NfsStatus, STATUS_OF_ERRNO } from './protocol.js';
import * as shares from './share-procedures.js';

type ProcedureName = keyof typeof NfsProcedure;

/** Each writes what follows the status of success, or throws. */
const HANDLERS: Record<ProcedureName, (nfs: Exports, call: Call) => Promise<void>> = {
  ...files,
  ...listings,
  ...names,
  ...shares,
};

const CHANGES: ProcedureName[] = [
  'setAttributes',
  'create',
  'makeDirectory',
  'symlink',
  'makeNode',
  'remove',
  'removeDirectory',
  'rename',
  'link',
];

/** A failure carries only optional attributes, which are all left out. This is how many each procedure has. */
function absentAttributes(name: ProcedureName): number {
  const special: Partial<Record<ProcedureName, number>> = { getAttributes: 0, write: 2, commit: 2, link: 3, rename: 4 };
  return special[name] ?? (CHANGES.includes(name) ? 2 : 1);
}

export function nfsProgram(nfs: Exports, log: Log): Program {
  const procedureFor = (name: ProcedureName): Procedure => ({
    once: CHANGES.includes(name),
    async run(call) {
      const start = call.results.length;
      try {
        call.results.uint32(NfsStatus.ok);
        await HANDLERS[name](nfs, call);
      } catch (error) {
        if (error instanceof XdrError) throw error;
        const status = error instanceof NfsError ? error.status : STATUS_OF_ERRNO[errnoOf(error)];
        if (status === STATUS_OF_ERRNO.EIO) {
          log.error({ err: error, client: call.peer.remoteAddress, procedure: name }, 'an NFS call failed');
        }
        call.results.truncate(start).uint32(status, ...Array(absentAttributes(name)).fill(0));
      }
    },
  });
  const entries = Object.entries(NfsProcedure).map(([name, number]) => [number, procedureFor(name as ProcedureName)]);
  return { ...NFS, procedures: Object.fromEntries(entries) };
}
