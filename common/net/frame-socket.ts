import type { Socket } from 'node:net';
import { plainAddress } from './addresses.js';
import { type Frame, FrameAssembler, type Framing } from './frame-assembler.js';
import { readInto } from './read-into.js';

/** At any of these limits the socket is no longer read, until frames are released or the client has caught up. */
export interface FrameLimits {
  /** Frames handed over and not yet released. */
  maxHeldFrames: number;
  /** The receive memory that those frames pin. A small frame can pin several times the longest frame's length. */
  maxHeldBytes: number;
  /** Bytes sent that the kernel has not yet taken. */
  maxUnsentBytes: number;
}

const KEEP_ALIVE_MS = 60_000;

/** A TCP connection that carries length-framed messages, received with no copy. */
export class FrameSocket {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
  /** Resolves when the connection has ended, with the cause if that was a failure. */
  readonly closed: Promise<Error | undefined>;
  readonly #socket: Socket;
  readonly #assembler: FrameAssembler;
  readonly #ready: Frame[] = [];
  #nextReady = 0;
  #heldFrames = 0;
  #delivering = false;
  #paused = false;

  /** `accepted` comes from `listen`. If `onFrame` throws, its frame is released and the connection ends. */
  constructor(
    accepted: Socket,
    private readonly options: Framing & FrameLimits,
    private readonly onFrame: (frame: Frame) => void,
  ) {
    this.remoteAddress = plainAddress(accepted.remoteAddress ?? '');
    this.remotePort = accepted.remotePort ?? 0;
    this.localAddress = plainAddress(accepted.localAddress ?? '');
    this.localPort = accepted.localPort ?? 0;
    this.#assembler = new FrameAssembler(
      options,
      (frame) => this.#ready.push(frame),
      () => this.#released(),
    );
    this.#socket = readInto(accepted, { window: () => this.#assembler.window(), filled: (n) => this.#filled(n) });
    this.#socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    this.closed = new Promise((resolve) => {
      let cause: Error | undefined;
      this.#socket.on('error', (error) => {
        cause ??= error;
      });
      this.#socket.once('close', () => {
        for (const frame of this.#ready.splice(this.#nextReady)) frame.release();
        this.#assembler.close();
        resolve(cause);
      });
    });
  }

  get open(): boolean {
    return this.#socket.writable;
  }

  /** Sends the parts in one system call. `onSent` runs once they may be reused, even if the connection has closed. */
  send(parts: Uint8Array | readonly Uint8Array[], onSent?: () => void): void {
    const done = (): void => {
      onSent?.();
      if (this.#paused) this.#deliver();
    };
    if (!this.open) queueMicrotask(done);
    else if (parts instanceof Uint8Array) this.#socket.write(parts, done);
    else {
      this.#socket.cork();
      for (const [index, part] of parts.entries())
        this.#socket.write(part, index < parts.length - 1 ? undefined : done);
      this.#socket.uncork();
    }
  }

  /** Delivers no more frames, and closes once what was sent has left. */
  end(): void {
    this.#socket.destroySoon();
  }

  destroy(cause?: unknown): void {
    this.#socket.destroy(cause === undefined || cause instanceof Error ? cause : new Error(String(cause)));
  }

  #filled(lengthBytes: number): void {
    try {
      this.#assembler.filled(lengthBytes);
      this.#deliver();
    } catch (error) {
      this.destroy(error);
    }
  }

  #released(): void {
    this.#heldFrames--;
    // Not at once: the handler that released the frame may be in the middle of something.
    if (this.#paused && !this.#delivering) queueMicrotask(() => this.#deliver());
  }

  #hasRoom(): boolean {
    const { maxHeldFrames, maxUnsentBytes } = this.options;
    return this.#heldFrames < maxHeldFrames && this.#socket.writableLength < maxUnsentBytes;
  }

  #deliver(): void {
    this.#delivering = true;
    while (this.#nextReady < this.#ready.length && this.open && this.#hasRoom()) {
      const frame = this.#ready[this.#nextReady++]!;
      this.#heldFrames++;
      try {
        this.onFrame(frame);
      } catch (error) {
        frame.release();
        this.destroy(error);
      }
    }
    this.#delivering = false;
    if (this.#nextReady === this.#ready.length) this.#ready.length = this.#nextReady = 0;
    this.#pause(!this.open || !this.#hasRoom() || this.#assembler.pinnedBytes > this.options.maxHeldBytes);
  }

  #pause(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    if (paused) this.#socket.pause();
    else this.#socket.resume();
  }
}
