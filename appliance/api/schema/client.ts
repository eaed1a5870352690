import type { z } from 'zod';
import { CapstanError } from '../../../common/errors.js';
import { getJob, type Job } from './jobs.js';
import {
  API_PREFIX,
  Failure,
  MAX_PAGE_ITEMS,
  type Operation,
  type Page,
  type Params,
  type Result,
  takesJson,
} from './operation.js';

const JOB_POLL_MS = 250;

/** As much of fetch's Response as the client needs. */
export interface Reply {
  status: number;
  text(): Promise<string>;
}

/** Shaped like fetch, so a browser can pass that. `Body` is what it can upload. */
export type Transport<Body, R extends Reply> = (
  url: string,
  request: { method: string; headers: Record<string, string>; body?: string | Body },
) => Promise<R>;

/** Plain text goes as it is. The rest goes as JSON, which can hold a file name that is not Unicode. */
function encode(value: unknown): string {
  return encodeURIComponent(typeof value === 'string' && !/^"|\p{Cs}/u.test(value) ? value : JSON.stringify(value));
}

/** The path and query of a call. */
export function urlOf<O extends Operation>(operation: O, params: Params<O>): string {
  const rest = new Map(Object.entries(params).filter(([, value]) => value !== undefined));
  const path = operation.path.replace(/:(\w+)/g, (_, name: string) => {
    const value = encode(rest.get(name));
    if (value === '') throw new CapstanError('invalid', `the ${name} must not be empty.`);
    rest.delete(name);
    return value;
  });
  const query = takesJson(operation) ? [] : [...rest].map(([name, value]) => `${name}=${encode(value)}`);
  return `${API_PREFIX}${path}${query.length > 0 ? '?' : ''}${query.join('&')}`;
}

export function errorOf({ code, message }: Failure): Error {
  return code === 'internal' ? new Error(message) : new CapstanError(code, message);
}

/** Calls operations, and throws the daemon's errors as its own. */
export class Client<Body, R extends Reply> {
  constructor(private readonly transport: Transport<Body, R>) {}

  call<O extends Operation<'call'>>(operation: O, params: Params<O>): Promise<Result<O>> {
    return this.#json(operation, params);
  }

  /** Every item of a paged list, fetched as it is consumed. */
  async *all<Item, P extends z.ZodObject>(
    operation: Operation<'call', P, z.ZodType<Page<Item>>>,
    params: z.input<P>,
  ): AsyncGenerator<Item> {
    let after: string | undefined;
    do {
      const page = await this.call(operation, { limit: MAX_PAGE_ITEMS, ...params, after });
      yield* page.items;
      after = page.next;
    } while (after !== undefined);
  }

  upload<O extends Operation<'upload'>>(operation: O, params: Params<O>, body: Body): Promise<Result<O>> {
    return this.#json(operation, params, body);
  }

  download<O extends Operation<'download'>>(operation: O, params: Params<O>): Promise<R> {
    return this.#send(operation, params);
  }

  start<O extends Operation<'job'>>(operation: O, params: Params<O>): Promise<Job> {
    return this.#json(operation, params);
  }

  /** Follows a job to its end, and returns its result or throws its error. */
  async finish(started: Job, watch?: (job: Job) => void): Promise<unknown> {
    let job = started;
    while (job.state === 'running') {
      watch?.(job);
      job = await this.call(getJob, { id: job.id, waitMs: JOB_POLL_MS });
    }
    if (job.failure) throw errorOf(job.failure);
    return job.result;
  }

  async #json<O extends Operation, T>(operation: O, params: Params<O>, body?: Body): Promise<T> {
    return JSON.parse(await (await this.#send(operation, params, body)).text());
  }

  async #send<O extends Operation>(operation: O, params: Params<O>, body?: Body): Promise<R> {
    const json = takesJson(operation);
    const reply = await this.transport(urlOf(operation, params), {
      method: operation.method,
      headers: { 'content-type': json ? 'application/json' : 'application/octet-stream' },
      body: json ? JSON.stringify(params) : body,
    });
    if (reply.status < 400) return reply;
    const failure = await reply
      .text()
      .then((text) => Failure.parse(JSON.parse(text)))
      .catch(
        (): Failure => ({ code: 'unavailable', message: `the daemon answered with HTTP status ${reply.status}.` }),
      );
    throw errorOf(failure);
  }
}
