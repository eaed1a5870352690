// This folder is the whole API as clients see it. It runs in browsers too, so it imports only zod and common/.
import { z } from 'zod';
import { ERROR_CODES } from '../../../common/errors.js';

export const API_PREFIX = '/api/v1';
export const MAX_PAGE_ITEMS = 1000;

/**
 * Who may call: `anyone` without credentials, `self` anyone signed in and only about their own account, `read` the
 * read-only role too, and `admin`. Whatever changes the appliance or gives out stored data is `admin`.
 */
export type Permission = 'anyone' | 'self' | 'read' | 'admin';

/** A `call` is JSON both ways. An `upload` takes bytes, a `download` gives them, and a `job` goes on after its reply. */
export type Kind = 'call' | 'upload' | 'download' | 'job';

export interface Operation<
  K extends Kind = Kind,
  P extends z.ZodObject = z.ZodObject,
  R extends z.ZodType = z.ZodType,
> {
  kind: K;
  summary: string;
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Below API_PREFIX. `:name` stands for that parameter. */
  path: `/${string}`;
  permission: Permission;
  /** All parameters, wherever they travel. The audit log hides those named like a password, secret, token or key. */
  params: P;
  /** What the reply holds, or the job when it is done. */
  result: R;
}

export type Params<O extends Operation> = z.input<O['params']>;
export type Result<O extends Operation> = z.output<O['result']>;

/** For no parameters, or no result. */
export const nothing = z.object({});

const declare =
  <K extends Kind>(kind: K) =>
  <P extends z.ZodObject, R extends z.ZodType>(operation: Omit<Operation<K, P, R>, 'kind'>): Operation<K, P, R> => ({
    kind,
    ...operation,
  });

export const call = declare('call');
export const upload = declare('upload');
export const job = declare('job');
export const download = <P extends z.ZodObject>(
  operation: Omit<Operation<'download', P>, 'kind' | 'result'>,
): Operation<'download', P, typeof nothing> => declare('download')({ ...operation, result: nothing });

/** Whether the parameters that are not in the path travel as a JSON body, and not in the query. */
export function takesJson({ kind, method }: Operation): boolean {
  return kind !== 'upload' && method !== 'GET' && method !== 'DELETE';
}

/** The parameters of a list that can grow without bound. Its result is a `pageOf`. */
export const paging = {
  after: z.string().optional().describe('The `next` of the page before'),
  limit: z.int().min(1).max(MAX_PAGE_ITEMS).default(100),
};

export interface Page<Item> {
  items: Item[];
  /** Absent from the last page. */
  next?: string;
}

export function pageOf<Item extends z.ZodType>(item: Item): z.ZodType<Page<z.output<Item>>> {
  return z.object({ items: z.array(item), next: z.string().optional() });
}

/** The body of every error reply. `internal` is a bug. */
export const Failure = z.object({ code: z.enum([...ERROR_CODES, 'internal']), message: z.string() });
export type Failure = z.infer<typeof Failure>;

/** A download's length. With `TE: trailers` it comes in place of Content-Length, and a late Failure as a trailer. */
export const SIZE_HEADER = 'capstan-size';
export const FAILURE_TRAILER = 'capstan-failure';
