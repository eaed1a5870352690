// Signs, sends and retries requests. It talks to the endpoint it is given and no other: it follows no redirect, and
// looks nowhere for credentials.
import { once } from 'node:events';
import http, { type ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import aws4 from 'aws4';
import { CapstanError, hasCode, messageOf } from '../../../common/errors.js';
import { MiB } from '../../../common/units.js';
import type { Credentials, StoreContext } from './location.js';
import { isPassing, type Reply, refusalOf } from './s3-replies.js';
import { slicesOf } from './slices.js';
import type { PutOptions } from './store.js';

const SILENCE_MS = 60_000;
const FIRST_PAUSE_MS = 50;
/** With pauses that double, a busy store gets up to 25 s, and one that is not there 3 s. */
const ATTEMPTS = { busy: 10, absent: 7, silent: 3 };
const MAX_REPLY_BYTES = 272 * MiB;
const AGENTS = { http: new http.Agent({ keepAlive: true }), https: new https.Agent({ keepAlive: true }) };

export interface S3Settings extends StoreContext {
  credentials: Credentials;
  origin: URL;
  bucket: string;
  region: string;
}

export interface Request {
  method: 'GET' | 'PUT' | 'DELETE';
  /** Without one, the request is about the bucket. */
  key?: string;
  query?: Record<string, string | undefined>;
  headers?: Record<string, string>;
  body?: Uint8Array;
  pace?: PutOptions['pace'];
}

export class S3Client {
  constructor(readonly settings: S3Settings) {}

  /** The body of a successful reply. */
  async send(request: Request): Promise<Buffer> {
    const { signal, origin, workers } = this.settings;
    const headers = { ...request.headers };
    if (request.body) {
      // The signature covers the MD5, which Object Lock demands anyway, so the body is hashed only once.
      headers['Content-MD5'] = await workers.run('contentMd5', request.body);
      headers['X-Amz-Content-Sha256'] = 'UNSIGNED-PAYLOAD';
      headers['Content-Length'] = String(request.body.length);
    }
    for (let attempt = 1; ; attempt++) {
      const reply = await this.#exchange({ ...request, headers }).catch((error: unknown) => {
        signal?.throwIfAborted();
        // A host with several addresses fails once for each.
        const cause: unknown = error instanceof AggregateError ? error.errors[0] : error;
        if (attempt < attemptsAfter(cause)) return undefined;
        const message = `cannot reach ${origin.origin}: ${messageOf(cause).trim()}. Check the endpoint and the network.`;
        throw new CapstanError('unavailable', message);
      });
      if (reply && reply.status < 300) return reply.body;
      if (reply && !(isPassing(reply) && attempt < ATTEMPTS.busy)) throw refusalOf(reply, request, this.settings);
      await sleep(FIRST_PAUSE_MS * 2 ** (attempt - 1) * (0.5 + Math.random() / 2), undefined, { signal });
    }
  }

  async #exchange(request: Request): Promise<Reply> {
    const outgoing = this.#open(request);
    const replied = new Promise<IncomingMessage>((resolve, reject) =>
      outgoing.on('response', resolve).on('error', reject),
    );
    outgoing.setTimeout(SILENCE_MS, () => {
      outgoing.destroy(Object.assign(new Error(`it was silent for ${SILENCE_MS / 1000} s`), { code: 'ETIMEDOUT' }));
    });
    const sending = sendBody(outgoing, request).catch((error: Error) => outgoing.destroy(error));
    try {
      const incoming = await replied;
      return { status: incoming.statusCode!, body: await readBody(incoming) };
    } finally {
      // A refusal may come in mid-body, and the body's memory is about to be used for something else.
      if (!outgoing.writableFinished) outgoing.destroy();
      await sending;
    }
  }

  #open({ method, key, query = {}, headers }: Request): ClientRequest {
    const { origin, bucket, region, credentials, signal } = this.settings;
    const pairs = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
    );
    const resource = [bucket, ...(key?.split('/') ?? [])].map(encodeURIComponent).join('/');
    const path = `/${resource}${pairs.length > 0 ? '?' : ''}${pairs.join('&')}`;
    const signed = aws4.sign({ service: 's3', region, host: origin.host, method, path, headers }, credentials);
    const [transport, agent] = origin.protocol === 'https:' ? [https, AGENTS.https] : [http, AGENTS.http];
    return transport.request(origin, { method, path: signed.path, headers: signed.headers, agent, signal });
  }
}

async function sendBody(outgoing: ClientRequest, { body, pace }: Request): Promise<void> {
  const closed = new AbortController();
  outgoing.once('close', () => closed.abort());
  for await (const slice of slicesOf(body ?? new Uint8Array(0), pace)) {
    if (outgoing.destroyed) return;
    if (!outgoing.write(slice) && pace) await once(outgoing, 'drain', { signal: closed.signal });
  }
  outgoing.end();
}

async function readBody(incoming: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let lengthBytes = 0;
  for await (const chunk of incoming) {
    lengthBytes += chunk.length;
    if (lengthBytes > MAX_REPLY_BYTES) throw new Error('its reply is longer than any object of a copy');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, lengthBytes);
}

function attemptsAfter(cause: unknown): number {
  if (hasCode(cause, 'ETIMEDOUT')) return ATTEMPTS.silent;
  if (hasCode(cause, 'ECONNRESET') || hasCode(cause, 'EPIPE')) return ATTEMPTS.busy;
  // What is not a system call's failure, such as a bad certificate, will not mend by itself.
  return cause instanceof Error && 'syscall' in cause ? ATTEMPTS.absent : 1;
}
