import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6, type Socket } from 'node:net';
import { hasCode } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import {
  type Connection,
  type Endpoint,
  type Frame,
  FrameSocket,
  type Listener,
  listen,
  plainAddress,
} from '../../common/net/index.js';
import { MiB } from '../../common/units.js';
import type { Dispatcher } from './dispatcher.js';
import { LAST_FRAGMENT, MARK_BYTES, markOf } from './protocol.js';
import { XdrError } from './xdr.js';

const CONNECTION_LIMITS = { maxConnections: 512, maxConnectionsPerClient: 128 };
const CALL_LIMITS = { maxHeldFrames: 32, maxHeldBytes: 8 * MiB, maxUnsentBytes: 8 * MiB };
const MAX_DATAGRAMS_IN_PROGRESS = 64;

/** One client's TCP connection. Its calls run side by side, and are answered as they finish. */
class RpcConnection implements Connection {
  readonly closed: Connection['closed'];
  readonly #socket: FrameSocket;
  /** Gathers a message that comes in several fragments, as few clients send them. */
  #gathered: Buffer | undefined;
  #gatheredBytes = 0;

  constructor(
    accepted: Socket,
    private readonly dispatcher: Dispatcher,
    private readonly maxMessageBytes: number,
    private readonly inProgress: Set<Promise<void>>,
  ) {
    const framing = {
      headerBytes: MARK_BYTES,
      frameBytes: (buffer: Buffer, offset: number) => MARK_BYTES + (buffer.readUInt32BE(offset) % LAST_FRAGMENT),
      maxFrameBytes: MARK_BYTES + maxMessageBytes,
    };
    this.#socket = new FrameSocket(accepted, { ...framing, ...CALL_LIMITS }, (frame) => this.#receive(frame));
    // Some clients, such as libnfs, end every connection with a reset.
    this.closed = this.#socket.closed.then((cause) => (hasCode(cause, 'ECONNRESET') ? undefined : cause));
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #receive(frame: Frame): void {
    const isLast = frame.bytes.readUInt32BE() >= LAST_FRAGMENT;
    let message = frame.bytes.subarray(MARK_BYTES);
    if (!isLast || this.#gathered) message = this.#gather(message);
    if (!isLast) {
      frame.release();
      return;
    }
    this.#gathered = undefined;
    this.#gatheredBytes = 0;
    const serving = this.#serve(message, frame).then(() => void this.inProgress.delete(serving));
    this.inProgress.add(serving);
  }

  #gather(fragment: Buffer): Buffer {
    if (this.#gatheredBytes + fragment.length > this.maxMessageBytes) {
      throw new XdrError(`a message is over the limit of ${this.maxMessageBytes} bytes`);
    }
    this.#gathered ??= Buffer.allocUnsafe(this.maxMessageBytes);
    this.#gatheredBytes += fragment.copy(this.#gathered, this.#gatheredBytes);
    return this.#gathered.subarray(0, this.#gatheredBytes);
  }

  async #serve(message: Buffer, frame: Frame): Promise<void> {
    try {
      const { head, tail } = await this.dispatcher.answer(message, this.#socket);
      const mark = markOf(head.length + (tail?.bytes.length ?? 0));
      this.#socket.send(tail ? [mark, head, tail.bytes] : [mark, head], tail?.onSent);
    } catch (error) {
      this.#socket.destroy(error);
    } finally {
      frame.release();
    }
  }
}

/** Closing it waits for the calls that have begun. */
export async function serveTcp(
  dispatcher: Dispatcher,
  { maxMessageBytes, ...options }: Endpoint & { maxMessageBytes: number; log: Log },
): Promise<Listener> {
  const inProgress = new Set<Promise<void>>();
  const listener = await listen(
    { ...options, ...CONNECTION_LIMITS },
    (accepted) => new RpcConnection(accepted, dispatcher, maxMessageBytes, inProgress),
  );
  return {
    port: listener.port,
    async close() {
      await listener.close();
      await Promise.all(inProgress);
    },
  };
}

/** A datagram's sender can be forged, so serve here only small answers that give nothing away. */
export async function serveUdp(dispatcher: Dispatcher, address: string, port: number): Promise<Listener> {
  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4');
  const inProgress = new Set<Promise<unknown>>();
  const ignore = (): void => {};
  socket.on('message', (message, sender) => {
    if (inProgress.size >= MAX_DATAGRAMS_IN_PROGRESS) return;
    const serving: Promise<unknown> = dispatcher
      .answer(message, { remoteAddress: plainAddress(sender.address), localAddress: address, datagram: true })
      .then(({ head }) => socket.send(head, sender.port, sender.address, ignore))
      .catch(ignore)
      .then(() => inProgress.delete(serving));
    inProgress.add(serving);
  });
  try {
    await once(socket.bind(port, address), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  socket.on('error', ignore);
  return {
    port,
    async close() {
      await once(socket.close(), 'close');
      await Promise.all(inProgress);
    },
  };
}
