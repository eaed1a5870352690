import type { z } from 'zod';
import type { Task } from '../jobs.js';
import type { Role } from './schema/access.js';
import type { Operation, Result } from './schema/operation.js';

export interface Caller {
  /** A user's name, "token:NAME", or "local" for the CLI. */
  name: string;
  role: Role;
  session?: { secret: string; csrfToken: string };
}

export interface Context {
  /** Absent only where the permission is `anyone`. */
  caller: Caller | undefined;
  /** The client's IP address. The CLI has none. */
  address: string | undefined;
  isSecure: boolean;
  setCookie(cookie: string): void;
  /** Fires when the request is over: its reply has been sent, or the client has gone. */
  signal: AbortSignal;
  /** An upload's bytes. It throws if the client goes away before their end. */
  body: AsyncIterable<Buffer>;
}

export interface Download {
  /** The file name to offer. */
  name: string;
  sizeBytes?: number;
  /** A chunk belongs to the server once it is yielded. */
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  /** Asked after the last chunk: what is wrong with a download that is complete. Only a trailer can tell it. */
  flaw?(): Error | undefined;
}

interface Replies<R> {
  call: R;
  upload: R;
  download: Download;
  /** The handler checks its parameters, and returns the work that is to go on in the background. */
  job: Task<R>;
}

type Reply<O extends Operation> = Replies<Result<O>>[O['kind']];

export interface Route {
  operation: Operation;
  handle(params: unknown, context: Context): unknown;
}

/** Gives an operation its handler, which is called with checked parameters, for callers who have the permission. */
export function route<O extends Operation>(
  operation: O,
  handle: (params: z.output<O['params']>, context: Context) => Reply<O> | Promise<Reply<O>>,
): Route {
  return { operation, handle };
}
