import { isAbsolute, resolve } from 'node:path';
import { CapstanError } from '../../../common/errors.js';
import type { Workers } from '../../workers/workers.js';
import { DirectoryStore } from './directory-store.js';
import type { Store } from './store.js';

const S3_URL = /^s3:\/\/([\w.-]{3,255})((?:\/[\w.=-]+)*)\/?$/;
const MAX_URL_LENGTH = 800;

export interface Location {
  /** s3://BUCKET/PREFIX, or a directory's absolute path. The other fields are for S3. */
  url: string;
  endpoint?: string;
  region?: string;
  /** The Object Lock mode of what is written. */
  lock?: 'governance' | 'compliance';
  /** Reads a versioned bucket as it was at this time, whatever has been overwritten or marked deleted since. */
  asOfMs?: number;
}

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

export interface StoreContext {
  credentials: Credentials | undefined;
  workers: Workers;
  signal?: AbortSignal;
}

export async function openStore(location: Location, context: StoreContext): Promise<Store> {
  const { url, endpoint, lock, asOfMs } = location;
  if (url.length > MAX_URL_LENGTH) throw invalid(`a copy's address has at most ${MAX_URL_LENGTH} characters.`);
  if (isAbsolute(url)) {
    if (!endpoint && !lock && asOfMs === undefined) return new DirectoryStore(resolve(url), context.signal);
    throw invalid(`${url} is a directory, which has no endpoint, Object Lock or earlier versions.`);
  }
  const [, bucket, path = ''] = S3_URL.exec(url) ?? [];
  if (!bucket || /\/\.\.?(\/|$)/.test(url)) {
    throw invalid(`"${url}" is neither a directory nor s3://BUCKET/PREFIX, of letters, digits and "-_.=/".`);
  }
  const { credentials } = context;
  const origin = originOf(endpoint);
  if (!credentials) {
    const remedy = 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; for a copy that has been added, then run';
    throw new CapstanError(
      'denied',
      `there are no credentials for ${url}. ${remedy} \`capstan offsite set NAME --credentials\`.`,
    );
  }
  // An appliance that has no bucket need not load the libraries.
  const [{ S3Client }, { S3Store }] = await Promise.all([import('./s3-client.js'), import('./s3-store.js')]);
  const client = new S3Client({ ...context, credentials, origin, bucket, region: location.region ?? 'us-east-1' });
  return new S3Store(client, `${path}/`.slice(1), location);
}

function originOf(endpoint: string | undefined): URL {
  if (!endpoint) throw invalid('a bucket needs its --endpoint, such as https://s3.eu-west-1.amazonaws.com.');
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url;
  throw invalid('the endpoint must be an http or https URL of a host and port alone, with no path or password.');
}

const invalid = (message: string): CapstanError => new CapstanError('invalid', message);
