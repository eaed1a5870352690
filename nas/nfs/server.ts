import { type Clock, systemClock } from '../../common/clock.js';
import { type Log, silentLog } from '../../common/log.js';
import type { Catalog } from '../../engine/index.js';
import type { FileSystem } from '../fs/file-system.js';
import { advertise, unadvertised } from '../rpc/advertise.js';
import { Dispatcher } from '../rpc/dispatcher.js';
import type { Mapping } from '../rpc/port-mapper.js';
import { serveTcp, serveUdp } from '../rpc/transports.js';
import { Exports } from './exports.js';
import { Handles } from './handles.js';
import { LockManager } from './locking/lock-manager.js';
import { NLM, nlmProgram } from './locking/nlm-program.js';
import { NSM, StatusMonitor } from './locking/status-monitor.js';
import { MOUNT, mountProgram } from './mount-program.js';
import { nfsProgram } from './nfs-program.js';
import { MAX_MESSAGE_BYTES, NFS } from './protocol.js';

export interface NfsOptions {
  fs: FileSystem;
  catalog: Catalog;
  address: string;
  /** 0 takes any free port. */
  port: number;
  /** Whether to be found through port 111. */
  portMapper: boolean;
  clock?: Clock;
  log?: Log;
}

export interface NfsServer {
  readonly port: number;
  /** Whether a client can mount without naming the port, and whether it can lock. */
  readonly findable: { nfs: boolean; locks: boolean };
  /** What keeps a client from finding either. */
  readonly obstacle: string | undefined;
  close(): Promise<void>;
}

/** Serves NFS, MOUNT, NLM and NSM on one TCP port, and NSM on UDP too, where clients send their notices. */
export async function serveNfs(options: NfsOptions): Promise<NfsServer> {
  const { fs, catalog, address, clock = systemClock, log = silentLog } = options;
  const nfs = new Exports(fs, await Handles.open(catalog));
  const locks = new LockManager();
  const monitor = new StatusMonitor(catalog, locks, clock, log);
  await monitor.load();
  const programs = [nfsProgram(nfs, log), mountProgram(nfs, log), nlmProgram(nfs, locks, monitor), monitor.program()];
  const endpoint = { service: 'NFS', address, port: options.port, portFlag: '--nfs-port' };
  const tcp = await serveTcp(new Dispatcher(programs, log), { ...endpoint, maxMessageBytes: MAX_MESSAGE_BYTES, log });
  const { port } = tcp;
  const udp = await serveUdp(new Dispatcher([monitor.program()], log), address, port).catch((error) =>
    log.warn({ err: error }, 'a client that restarts keeps its locks until it takes another'),
  );

  const mappings: Mapping[] = programs.map(({ number, version }) => ({ number, version, transport: 'tcp', port }));
  if (udp) mappings.push({ ...NSM, transport: 'udp', port });
  const known = options.portMapper ? await advertise(mappings, address, log) : unadvertised('the port mapper is off');
  if (options.portMapper) void monitor.announce();
  const finds = ({ number }: { number: number }): boolean => known.programs.has(number);
  return {
    port,
    findable: { nfs: finds(NFS) && finds(MOUNT), locks: finds(NLM) },
    obstacle: known.obstacle,
    async close() {
      await Promise.all([known.close(), tcp.close(), udp?.close()]);
      await monitor.stop();
    },
  };
}
