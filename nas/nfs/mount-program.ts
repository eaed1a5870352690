// The MOUNT protocol, version 3: RFC 1813, appendix I.
import { LRUCache } from 'lru-cache';
import { CapstanError } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { errnoOf, notDirectoryError } from '../fs/errors.js';
import { checkName } from '../fs/name.js';
import type { Inode, Share } from '../fs/records.js';
import { AuthFlavor, type Call, type Program } from '../rpc/protocol.js';
import type { Exports } from './exports.js';
import { NfsStatus, STATUS_OF_ERRNO } from './protocol.js';
import { EXECUTE, User } from './user.js';

export const MOUNT = { number: 100_005, version: 3 };
const MountProcedure = { mount: 1, dump: 2, unmount: 3, unmountAll: 4, export: 5 } as const;
const MAX_PATH_BYTES = 1024;
const MAX_REMEMBERED_MOUNTS = 500;

export function mountProgram({ fs, handles }: Exports, log: Log): Program {
  /** Only for `showmount`: nothing depends on it. */
  const mounts = new LRUCache<string, { client: string; path: string; share: string }>({ max: MAX_REMEMBERED_MOUNTS });
  const sharesFor = ({ peer }: Call): Share[] =>
    fs.shares.list().filter((it) => fs.shares.admits(it, peer.remoteAddress));

  /** A share that the client may not use looks the same as one that does not exist. */
  async function find(call: Call, path: string): Promise<{ share: Share; directory: Inode }> {
    const [shareName, ...names] = path.split('/').filter((part) => part !== '' && part !== '.');
    const share = sharesFor(call).find(({ name }) => name === shareName);
    if (!share) throw new CapstanError('denied', 'there is no such share, or the client is outside its networks');
    const user = new User(call.credentials, share);
    let directory = await fs.inode(share.root);
    for (const name of names) {
      checkName(name);
      user.assertMay(EXECUTE, directory);
      directory = await fs.directories.lookup(directory, name);
      if (directory.kind !== 'directory') throw notDirectoryError();
    }
    return { share, directory };
  }

  async function mount(call: Call): Promise<void> {
    const client = call.peer.remoteAddress;
    const path = call.args.string(MAX_PATH_BYTES);
    try {
      const { share, directory } = await find(call, path);
      mounts.set(`${client} ${path}`, { client, path, share: share.name });
      const flavors = [AuthFlavor.sys];
      call.results
        .uint32(NfsStatus.ok)
        .opaque(handles.encode(directory))
        .uint32(flavors.length, ...flavors);
    } catch (error) {
      if (!(error instanceof CapstanError)) throw error;
      log.info({ client, path, cause: error.message }, 'refused a mount');
      call.results.uint32(STATUS_OF_ERRNO[errnoOf(error)]);
    }
  }

  function dump(call: Call): void {
    const visible = new Set(sharesFor(call).map(({ name }) => name));
    const listed = [...mounts.values()].filter(({ share }) => visible.has(share));
    call.results.list(listed, ({ client, path }) => call.results.string(client).string(path));
  }

  function unmountAll({ peer }: Call): void {
    for (const [key, { client }] of [...mounts.entries()]) if (client === peer.remoteAddress) mounts.delete(key);
  }

  function listExports(call: Call): void {
    const { results } = call;
    results.list(sharesFor(call), ({ name, networks }) =>
      results.string(`/${name}`).list(networks, (it) => results.string(it)),
    );
  }

  return {
    ...MOUNT,
    procedures: {
      [MountProcedure.mount]: { run: mount },
      [MountProcedure.dump]: { run: dump },
      [MountProcedure.unmount]: {
        run: ({ peer, args }) => mounts.delete(`${peer.remoteAddress} ${args.string(MAX_PATH_BYTES)}`),
      },
      [MountProcedure.unmountAll]: { run: unmountAll },
      [MountProcedure.export]: { run: listExports },
    },
  };
}
