import { type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { errorOf, type Reply, type Transport } from '../../appliance/api/schema/client.js';
import { FAILURE_TRAILER, SIZE_HEADER } from '../../appliance/api/schema/operation.js';
import { socketPathOf } from '../../appliance/api/schema/socket.js';
import { CapstanError, hasCode } from '../../common/errors.js';

export type Chunks = AsyncIterable<Uint8Array>;

export interface SocketReply extends Reply {
  sizeBytes: number | undefined;
  /** A download's bytes. It throws if they are cut short. */
  chunks: Chunks;
}

/** HTTP over the socket in the data directory. */
export function socketTransport(dataDirectory: string): Transport<Chunks, SocketReply> {
  return (path, { method, headers, body }) =>
    new Promise((resolve, reject) => {
      const socketPath = socketPathOf(dataDirectory);
      const outgoing = request({ socketPath, path, method, headers: { ...headers, te: 'trailers' } });
      outgoing.on('error', (error) => reject(explain(error, dataDirectory)));
      outgoing.on('response', (incoming) => {
        // An upload that is refused early has no reason to go on.
        incoming.on('end', () => outgoing.writableEnded || outgoing.destroy());
        const size = incoming.headers[SIZE_HEADER];
        const chunks = receive(incoming, dataDirectory);
        const sizeBytes = size === undefined ? undefined : Number(size);
        resolve({ status: incoming.statusCode!, sizeBytes, chunks, text: () => text(chunks) });
      });
      if (typeof body === 'object') pipeline(body, outgoing).catch((error) => reject(explain(error, dataDirectory)));
      else outgoing.end(body);
    });
}

async function* receive(incoming: IncomingMessage, dataDirectory: string): Chunks {
  try {
    yield* incoming;
  } catch (error) {
    throw explain(error, dataDirectory);
  }
  const failure = incoming.trailers[FAILURE_TRAILER];
  if (failure) throw errorOf(JSON.parse(decodeURIComponent(failure)));
}

function explain(error: unknown, directory: string): unknown {
  if (hasCode(error, 'ENOENT') || hasCode(error, 'ECONNREFUSED') || hasCode(error, 'ENOTDIR')) {
    const remedy = 'Start one with `capstan serve`, or name its directory with --data.';
    return new CapstanError('unavailable', `no daemon is running in ${directory}. ${remedy}`);
  }
  if (hasCode(error, 'EACCES')) {
    return new CapstanError('denied', `you may not use the daemon in ${directory}. Run this as its user, or as root.`);
  }
  if (hasCode(error, 'ECONNRESET') || hasCode(error, 'EPIPE')) {
    return new CapstanError('unavailable', 'the daemon stopped before this was done. See its log, and try again.');
  }
  return error;
}
