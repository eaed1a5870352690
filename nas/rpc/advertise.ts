// Makes programs known on port 111: through the host's rpcbind if one runs, and otherwise by answering there.
import { isIPv6 } from 'node:net';
import { hasCode, messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { KiB } from '../../common/units.js';
import { callRpc } from './client.js';
import { Dispatcher } from './dispatcher.js';
import {
  lookUpPort,
  MapperProcedure,
  type Mapping,
  PORT_MAPPER,
  PORT_MAPPER_PORT,
  portMapperPrograms,
  writeBinding,
} from './port-mapper.js';
import { NULL_PROCEDURE } from './protocol.js';
import { serveTcp, serveUdp } from './transports.js';

/** rpcbind takes changes only here. */
const RPCBIND_SOCKET = { path: '/run/rpcbind.sock' };
const RPCBIND = { number: PORT_MAPPER, version: 3 };
const LOOPBACK = '127.0.0.1';

export interface Advertisement {
  /** The numbers of the programs that clients can find. */
  programs: Set<number>;
  /** Why the others cannot be found. */
  obstacle?: string;
  close(): Promise<unknown>;
}

export const unadvertised = (obstacle: string): Advertisement => ({ programs: new Set(), obstacle, async close() {} });

export async function advertise(mappings: Mapping[], address: string, log: Log): Promise<Advertisement> {
  try {
    return (await answers(PORT_MAPPER_PORT, RPCBIND))
      ? await register(mappings, address)
      : await serve(mappings, address, log);
  } catch (error) {
    const cause = (error instanceof Error && error.cause) || error;
    if (hasCode(cause, 'EACCES')) return unadvertised('port 111 needs root');
    if (hasCode(cause, 'EADDRINUSE')) return unadvertised('another program has port 111');
    return unadvertised(`the port mapper on port 111 takes no registrations (${messageOf(cause)})`);
  }
}

function answers(port: number, program: Pick<Mapping, 'number' | 'version'>): Promise<boolean> {
  return callRpc({ host: LOOPBACK, port }, program, NULL_PROCEDURE).then(
    () => true,
    () => false,
  );
}

async function serve(mappings: Mapping[], address: string, log: Log): Promise<Advertisement> {
  const port = PORT_MAPPER_PORT;
  const own = (['tcp', 'udp'] as const).flatMap((transport) =>
    [4, 3, 2].map((version) => ({ number: PORT_MAPPER, version, transport, port })),
  );
  const dispatcher = new Dispatcher(portMapperPrograms([...own, ...mappings]), log);
  const endpoint = { service: 'the port mapper', address, port, portFlag: '--no-port-mapper' };
  const tcp = await serveTcp(dispatcher, { ...endpoint, maxMessageBytes: 4 * KiB, log });
  const udp = await serveUdp(dispatcher, address, port).catch(async (error) => {
    await tcp.close();
    throw error;
  });
  return {
    programs: new Set(mappings.map(({ number }) => number)),
    close: () => Promise.all([tcp.close(), udp.close()]),
  };
}

async function register(mappings: Mapping[], address: string): Promise<Advertisement> {
  const addresses = address === '::' ? ['0.0.0.0', '::'] : [address];
  const change = async (procedure: number, mapping: Mapping): Promise<boolean> => {
    const replies = addresses.map((on) =>
      callRpc(RPCBIND_SOCKET, RPCBIND, procedure, (args) => writeBinding(args, mapping, on)),
    );
    return (await Promise.all(replies)).every((reply) => reply.bool());
  };
  const taken = new Set<number>();
  for (const mapping of mappings.filter(({ transport }) => transport === 'tcp')) {
    // A mapping that nothing answers at is left from a crash, and can be replaced.
    const port = await lookUpPort(isIPv6(address) ? '::1' : LOOPBACK, mapping, 'tcp');
    if (port !== 0 && port !== mapping.port && (await answers(port, mapping))) taken.add(mapping.number);
  }
  const registered: Mapping[] = [];
  for (const mapping of mappings.filter(({ number }) => !taken.has(number))) {
    await change(MapperProcedure.unset, mapping);
    if (await change(MapperProcedure.set, mapping)) registered.push(mapping);
  }
  return {
    programs: new Set(registered.map(({ number }) => number)),
    obstacle:
      registered.length < mappings.length ? "the host's own NFS services are registered with rpcbind" : undefined,
    close: () => Promise.allSettled(registered.map((mapping) => change(MapperProcedure.unset, mapping))),
  };
}
