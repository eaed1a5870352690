import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { CapstanError, hasCode, messageOf } from '../errors.js';
import { type Log, silentLog } from '../log.js';
import { hostAndPort } from './addresses.js';

export interface Endpoint {
  /** What is served, for messages: "iSCSI". */
  service: string;
  address: string;
  /** 0 takes any free port. */
  port: number;
  /** The flag that chooses another port: "--iscsi-port". */
  portFlag: string;
}

export interface ListenOptions extends Endpoint {
  maxConnections: number;
  /** So that one client cannot take them all. */
  maxConnectionsPerClient: number;
  log?: Log;
}

/** What a listener needs of a connection. A FrameSocket is one. */
export interface Connection {
  readonly closed: Promise<Error | undefined>;
  destroy(): void;
}

export interface Listener {
  readonly port: number;
  /** Stops listening, and ends every connection. */
  close(): Promise<void>;
}

/** Turns a failure to listen into one line with its cause and remedy. */
export function listenError(cause: unknown, { service, address, port, portFlag }: Endpoint): CapstanError {
  const what = `cannot serve ${service} on ${hostAndPort(address, port)}`;
  if (hasCode(cause, 'EADDRINUSE')) {
    const remedy = `Stop the program that has it, or choose another port with ${portFlag}.`;
    return new CapstanError('busy', `${what}: the port is in use. ${remedy}`, { cause });
  }
  if (hasCode(cause, 'EACCES') || hasCode(cause, 'EPERM')) {
    const remedy = `Run as root or with CAP_NET_BIND_SERVICE, or choose a port above 1023 with ${portFlag}.`;
    return new CapstanError('denied', `${what}: this user may not use that port. ${remedy}`, { cause });
  }
  if ((['EADDRNOTAVAIL', 'EAFNOSUPPORT', 'ENOTFOUND', 'EAI_AGAIN'] as const).some((code) => hasCode(cause, code))) {
    const remedy = 'Give --listen one that `ip address` shows, or 0.0.0.0 for all.';
    return new CapstanError('invalid', `${what}: this machine has no such address. ${remedy}`, { cause });
  }
  return new CapstanError('io', `${what}: ${messageOf(cause)}. Check --listen and ${portFlag}.`, { cause });
}

/** Starts any server, HTTP included, and returns its port. */
export async function bind(server: Server, endpoint: Endpoint): Promise<number> {
  try {
    await once(server.listen(endpoint.port, endpoint.address), 'listening');
  } catch (error) {
    throw listenError(error, endpoint);
  }
  return (server.address() as AddressInfo).port;
}

/** Serves TCP. `accept` gets each socket paused; clients beyond the limits are turned away before it. */
export async function listen(options: ListenOptions, accept: (socket: Socket) => Connection): Promise<Listener> {
  const { service, maxConnections, maxConnectionsPerClient, log = silentLog } = options;
  const clients = new Map<Connection, string>();
  const isFullFor = (client: string): boolean =>
    clients.size >= maxConnections ||
    [...clients.values()].filter((other) => other === client).length >= maxConnectionsPerClient;

  const server = createServer({ pauseOnConnect: true }, (socket) => {
    const client = socket.remoteAddress;
    if (client === undefined || isFullFor(client)) {
      if (client) log.warn({ service, client }, 'turned a client away: too many connections');
      socket.destroy();
      return;
    }
    const connection = accept(socket);
    clients.set(connection, client);
    void connection.closed.then((cause) => {
      clients.delete(connection);
      if (cause) log.info({ service, client, cause: cause.message }, 'a connection ended abnormally');
    });
  });
  const port = await bind(server, options);
  server.on('error', (error) => log.error({ service, cause: error.message }, 'cannot accept a connection'));

  return {
    port,
    async close() {
      const stopped = new Promise((resolve) => server.close(resolve));
      for (const connection of clients.keys()) connection.destroy();
      await Promise.all([stopped, ...[...clients.keys()].map(({ closed }) => closed)]);
    },
  };
}
