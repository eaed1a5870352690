import { closeSync, openSync, writevSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { endianness } from 'node:os';
import { BufferPool } from '../../common/buffer-pool.js';
import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import { KiB, MiB } from '../../common/units.js';
import { MAX_TRANSFER_BYTES } from './protocol.js';

const MAX_REQUEST_BYTES = MAX_TRANSFER_BYTES + 4 * KiB;
/** A request up to this size is copied out, so that it does not pin a buffer made for the largest. */
const SMALL_REQUEST_BYTES = 4 * KiB;
const MAX_REQUESTS_IN_PROGRESS = 64;

export const buffers = new BufferPool(32 * MiB);

interface PipeBinding {
  Pipe: new (type: number) => { open(descriptor: number): number };
  constants: { SOCKET: number };
}

/**
 * One connection to the kernel on /dev/fuse, read from the event loop. A blocking read would hold a thread, and keep
 * the process from exiting. Node polls no character device by itself, so the descriptor goes into a pipe handle.
 */
export class FuseDevice {
  /** To be given to mount(8). */
  readonly descriptor: number;
  readonly #pipes: PipeBinding;
  readonly #inProgress = new Set<Promise<void>>();
  #socket: Socket | undefined;
  #closed = false;

  /** If FUSE cannot be used, it throws with a reason that can follow "because". */
  constructor() {
    const refuse = (reason: string): never => {
      throw new CapstanError('unsupported', reason);
    };
    if (process.getuid?.() !== 0) refuse('it needs root, to mount FUSE');
    if (process.platform !== 'linux' || endianness() !== 'LE') refuse('it needs FUSE on little-endian Linux');
    try {
      this.#pipes = (process as unknown as { binding(name: string): PipeBinding }).binding('pipe_wrap');
      this.descriptor = openSync('/dev/fuse', 'r+');
    } catch (error) {
      throw new CapstanError('unsupported', `it needs FUSE (${messageOf(error)}); try \`modprobe fuse\``);
    }
  }

  /** Call it once mounted. `onRequest` must not reject. Resolves when the connection has ended. */
  async serve(onRequest: (request: Buffer) => Promise<void>): Promise<void> {
    const handle = new this.#pipes.Pipe(this.#pipes.constants.SOCKET);
    if (this.#closed || handle.open(this.descriptor) !== 0) return;
    let next = buffers.take(MAX_REQUEST_BYTES);
    const callback = (lengthBytes: number): boolean => {
      let request = next.subarray(0, lengthBytes);
      if (lengthBytes <= SMALL_REQUEST_BYTES) request = Buffer.from(request);
      else next = buffers.take(MAX_REQUEST_BYTES);
      const serving = onRequest(request).then(() => {
        buffers.give(request);
        if (this.#inProgress.size === MAX_REQUESTS_IN_PROGRESS) socket.resume();
        this.#inProgress.delete(serving);
      });
      this.#inProgress.add(serving);
      if (this.#inProgress.size === MAX_REQUESTS_IN_PROGRESS) socket.pause();
      return true;
    };
    const socket = new Socket({
      handle,
      writable: false,
      onread: { buffer: () => next, callback },
    } as SocketConstructorOpts);
    this.#socket = socket;
    // Unmounting shows as a read error.
    await new Promise((resolve) => socket.on('error', () => {}).once('close', resolve));
    await Promise.all(this.#inProgress);
  }

  /** The kernel takes a reply at once or not at all. */
  reply(parts: Uint8Array[]): void {
    if (this.#socket?.destroyed) return;
    try {
      writevSync(this.descriptor, parts);
    } catch (error) {
      const callerIsGone = hasCode(error, 'ENOENT') || hasCode(error, 'ENODEV');
      if (!callerIsGone) throw error;
    }
  }

  /** From then on, every use of the mount fails with ENOTCONN. */
  close(): void {
    if (this.#socket) this.#socket.destroy();
    else if (!this.#closed) closeSync(this.descriptor);
    this.#closed = true;
  }
}
