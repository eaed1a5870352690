import { CapstanError, hasCode, unless } from '../../../common/errors.js';
import { loops } from '../../native/index.js';
import type { Location } from './location.js';
import type { Request, S3Client } from './s3-client.js';
import { parseXml } from './s3-replies.js';
import type { Listed, PutOptions, Store } from './store.js';

type Entry = Record<'Key' | 'Size' | 'VersionId' | 'LastModified', string>;

interface Page {
  IsTruncated: string;
  Contents?: Entry[];
  NextContinuationToken?: string;
  /** Those of one key come newest first. */
  Version?: Entry[];
  DeleteMarker?: Entry[];
  NextKeyMarker?: string;
  NextVersionIdMarker?: string;
}

/** Stores keep the time to the second. */
const lockDate = (timeMs: number): string =>
  new Date(Math.ceil(timeMs / 1000) * 1000).toISOString().replace('.000', '');

/** The objects under one prefix of a bucket. */
export class S3Store implements Store {
  constructor(
    private readonly client: S3Client,
    /** Empty, or ending in "/". */
    private readonly prefix: string,
    private readonly location: Location,
  ) {}

  /** Some stores ignore a lock that they cannot keep, so the bucket is asked. */
  async prepare(): Promise<void> {
    if (!this.location.lock) return;
    const body = await this.client.send({ method: 'GET', query: { 'object-lock': '' } }).catch(unless('not-found'));
    const settings = body && parseXml<{ ObjectLockEnabled?: string }>(body, 'ObjectLockConfiguration');
    if (settings?.ObjectLockEnabled === 'Enabled') return;
    const { bucket } = this.client.settings;
    throw new CapstanError('unsupported', `the bucket ${bucket} has no Object Lock. Use one that was created with it.`);
  }

  async put(key: string, body: Uint8Array, { exclusive, lockUntilMs, pace }: PutOptions = {}): Promise<void> {
    const headers: Record<string, string> = exclusive ? { 'If-None-Match': '*' } : {};
    if (this.location.lock && lockUntilMs !== undefined) {
      headers['X-Amz-Object-Lock-Mode'] = this.location.lock.toUpperCase();
      headers['X-Amz-Object-Lock-Retain-Until-Date'] = lockDate(lockUntilMs);
    }
    await this.#send(key, { method: 'PUT', headers, body, pace });
  }

  async get(key: string): Promise<Buffer> {
    return this.#send(key, { method: 'GET', query: { versionId: await this.#versionToRead(key) } });
  }

  async read(key: string, offset: number, target: Uint8Array): Promise<void> {
    const headers = { Range: `bytes=${offset}-${offset + target.length - 1}` };
    const body = await this.#send(key, {
      method: 'GET',
      headers,
      query: { versionId: await this.#versionToRead(key) },
    });
    if (body.length === target.length) return loops.copy(body, target, 0);
    if (body.length < target.length)
      throw new CapstanError('damaged', `${key} in ${this.location.url} has been cut short.`);
    throw new CapstanError('unsupported', `${this.location.endpoint} does not serve ranges of an object.`);
  }

  async *list(folder: string): AsyncIterable<Listed> {
    const entries = this.location.asOfMs === undefined ? this.#current(`${folder}/`) : this.#earlier(`${folder}/`);
    for await (const { Key, Size } of entries) yield { key: Key.slice(this.prefix.length), sizeBytes: Number(Size) };
  }

  /** A bucket with Object Lock keeps versions, and frees nothing until each is deleted by name. */
  async remove(key: string): Promise<void> {
    if (!this.location.lock) return void (await this.#send(key, { method: 'DELETE' }).catch(unless('not-found')));
    for await (const { Version = [], DeleteMarker = [] } of this.#versionPages(key)) {
      for (const { Key, VersionId: versionId } of [...Version, ...DeleteMarker]) {
        if (Key !== this.prefix + key) continue;
        await this.#send(key, { method: 'DELETE', query: { versionId } }).catch((error: Error) => {
          throw hasCode(error, 'denied') ? new CapstanError('locked', error.message) : error;
        });
      }
    }
  }

  async extendLock(key: string, untilMs: number): Promise<void> {
    const fields = `<Mode>${this.location.lock?.toUpperCase()}</Mode><RetainUntilDate>${lockDate(untilMs)}</RetainUntilDate>`;
    const body = Buffer.from(`<Retention xmlns="http://s3.amazonaws.com/doc/2006-03-01/">${fields}</Retention>`);
    await this.#send(key, { method: 'PUT', query: { retention: '' }, body });
  }

  #send(key: string, request: Request): Promise<Buffer> {
    return this.client.send({ ...request, key: this.prefix + key });
  }

  async #versionToRead(key: string): Promise<string | undefined> {
    if (this.location.asOfMs === undefined) return undefined;
    for await (const { Key, VersionId } of this.#earlier(key)) if (Key === this.prefix + key) return VersionId;
    throw new CapstanError('not-found', `${key} was not in ${this.location.url} at that time.`);
  }

  async *#current(start: string): AsyncIterable<Entry> {
    const next = (page?: Page) => ({ 'list-type': '2', 'continuation-token': page?.NextContinuationToken });
    for await (const { Contents = [] } of this.#pages(start, 'ListBucketResult', next)) yield* Contents;
  }

  /** The newest version of each object that had been written by `asOfMs`. */
  async *#earlier(start: string): AsyncIterable<Entry> {
    let lastKey: string | undefined;
    for await (const { Version = [] } of this.#versionPages(start)) {
      for (const version of Version) {
        if (version.Key === lastKey || Date.parse(version.LastModified) > this.location.asOfMs!) continue;
        lastKey = version.Key;
        yield version;
      }
    }
  }

  #versionPages(start: string): AsyncIterable<Page> {
    return this.#pages(start, 'ListVersionsResult', (page) => ({
      versions: '',
      'key-marker': page?.NextKeyMarker,
      'version-id-marker': page?.NextVersionIdMarker,
    }));
  }

  async *#pages(start: string, root: string, after: (page?: Page) => Request['query']): AsyncIterable<Page> {
    for (let query = after(); ; ) {
      const body = await this.client.send({ method: 'GET', query: { ...query, prefix: this.prefix + start } });
      const page = parseXml<Page>(body, root);
      const isStuck = page?.IsTruncated === 'true' && JSON.stringify(after(page)) === JSON.stringify(query);
      if (!page || isStuck) throw new CapstanError('io', `${this.location.endpoint} does not list objects as S3 does.`);
      yield page;
      if (page.IsTruncated !== 'true') return;
      query = after(page);
    }
  }
}
