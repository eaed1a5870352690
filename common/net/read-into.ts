import { Socket, type SocketConstructorOpts } from 'node:net';

export interface ReadTarget {
  /** Where the next bytes must go. It is asked once at the start, and again after each `filled`. */
  window(): Buffer;
  filled(lengthBytes: number): void;
}

type WithHandle = Socket & { _handle?: { useUserBuffer?: unknown } | null };

/**
 * Has the kernel read an accepted, still paused socket straight into `target`, and returns the socket to use from then
 * on. Node offers that (`onread`) only when a socket is made, so its private handle moves to a new one. Where the
 * handle is not as expected, bytes are copied from ordinary 'data' events.
 */
export function readInto(accepted: WithHandle, target: ReadTarget): Socket {
  const handle = accepted._handle;
  if (typeof handle?.useUserBuffer !== 'function') return copyInto(accepted, target);
  accepted._handle = null;
  accepted.destroy();
  const onread = { buffer: () => target.window(), callback: (lengthBytes: number) => target.filled(lengthBytes) };
  return new Socket({ handle, onread } as SocketConstructorOpts);
}

function copyInto(socket: Socket, target: ReadTarget): Socket {
  socket.on('data', (data: Buffer) => {
    for (let offset = 0; offset < data.length && !socket.destroyed; ) {
      const lengthBytes = data.copy(target.window(), 0, offset);
      offset += lengthBytes;
      target.filled(lengthBytes);
    }
  });
  return socket.resume();
}
