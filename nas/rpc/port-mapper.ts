// The port mapper (version 2) and rpcbind (versions 3 and 4) of RFC 1833.
import { isIP, isIPv6 } from 'node:net';
import { callRpc } from './client.js';
import type { Call, Procedure, Program, ProgramId } from './protocol.js';
import { XdrError, type XdrReader, type XdrWriter } from './xdr.js';

export const PORT_MAPPER_PORT = 111;
export const PORT_MAPPER = 100_000;
export const MapperProcedure = { set: 1, unset: 2, get: 3, dump: 4, getExactVersion: 9 } as const;
const IP_PROTOCOL = { tcp: 6, udp: 17 } as const;
const MAX_STRING_BYTES = 255;

export interface Mapping extends ProgramId {
  transport: 'tcp' | 'udp';
  port: number;
}

const netIdOf = (transport: string, address: string): string => (isIPv6(address) ? `${transport}6` : transport);

/** RFC 5665, section 5.2.3: the address, then the port's two bytes. */
const universalAddress = (address: string, port: number): string => `${address}.${port >> 8}.${port & 0xff}`;

function parseUniversalAddress(text: string): { address: string; port: number } {
  const [, address = '', high = 0, low = 0] = /^(.*)\.(\d{1,3})\.(\d{1,3})$/.exec(text) ?? [];
  return { address, port: Number(high) * 256 + Number(low) };
}

/** Writes an `rpcb` record. */
export function writeBinding(out: XdrWriter, { number, version, transport, port }: Mapping, address: string): void {
  out.uint32(number, version).string(netIdOf(transport, address));
  out.string(universalAddress(address, port)).string('capstan');
}

/** A port mapper that knows these mappings and takes no others. */
export function portMapperPrograms(mappings: Mapping[]): Program[] {
  // For an unknown version it gives another's port, where the client then learns which versions there are.
  const find = (number: number, transport: string | undefined, version?: number): Mapping | undefined =>
    mappings.find((it) => it.number === number && it.transport === transport && (version ?? it.version) === it.version);
  const refuse: Procedure = { run: ({ results }) => results.bool(false) };
  const changes = { [MapperProcedure.set]: refuse, [MapperProcedure.unset]: refuse };

  function getPort({ args, results }: Call): void {
    const [number, _version, protocol] = [args.uint32(), args.uint32(), args.uint32()];
    const transport = Object.entries(IP_PROTOCOL).find(([, value]) => value === protocol)?.[0];
    results.uint32(find(number, transport)?.port ?? 0);
  }

  function getAddress({ args, results, peer }: Call, exact: boolean): void {
    const [number, version] = [args.uint32(), args.uint32()];
    const transport = args.string(MAX_STRING_BYTES).replace(/6$/, '');
    // The client says where it reached us, which behind NAT is not the connection's own address.
    const { address } = parseUniversalAddress(args.string(MAX_STRING_BYTES));
    const mapping = find(number, transport, exact ? version : undefined);
    results.string(mapping ? universalAddress(isIP(address) ? address : peer.localAddress, mapping.port) : '');
  }

  const dumpPorts = ({ results }: Call): unknown =>
    results.list(mappings, (it) => results.uint32(it.number, it.version, IP_PROTOCOL[it.transport], it.port));
  const rpcbind: Program['procedures'] = {
    ...changes,
    [MapperProcedure.get]: { run: (call) => getAddress(call, false) },
    [MapperProcedure.getExactVersion]: { run: (call) => getAddress(call, true) },
    [MapperProcedure.dump]: {
      streamOnly: true,
      run: ({ results, peer }) => results.list(mappings, (it) => writeBinding(results, it, peer.localAddress)),
    },
  };
  const portmap = {
    ...changes,
    [MapperProcedure.get]: { run: getPort },
    [MapperProcedure.dump]: { streamOnly: true, run: dumpPorts },
  };
  return [portmap, rpcbind, rpcbind].map((procedures, index) => ({
    number: PORT_MAPPER,
    version: 2 + index,
    procedures,
  }));
}

/** Asks a host's port mapper where a program is. 0 means nowhere. */
export async function lookUpPort(host: string, program: ProgramId, transport: Mapping['transport']): Promise<number> {
  const mapper = { host, port: PORT_MAPPER_PORT };
  const reply = await callRpc(mapper, { number: PORT_MAPPER, version: 3 }, MapperProcedure.get, (args) =>
    writeBinding(args, { ...program, transport, port: PORT_MAPPER_PORT }, host),
  );
  return parseUniversalAddress(reply.string(MAX_STRING_BYTES)).port;
}

/** Calls a program on another host, over TCP, at the port that the host's port mapper gives. */
export async function callByProgram(
  from: string,
  host: string,
  program: ProgramId,
  procedure: number,
  writeArgs: (args: XdrWriter) => unknown,
): Promise<XdrReader> {
  const port = await lookUpPort(host, program, 'tcp');
  if (port === 0) throw new XdrError(`${host} does not run RPC program ${program.number}`);
  return callRpc({ host, port, localAddress: from }, program, procedure, writeArgs);
}
