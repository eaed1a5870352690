import { XMLParser } from 'fast-xml-parser';
import { CapstanError } from '../../../common/errors.js';
import type { Request, S3Settings } from './s3-client.js';

export interface Reply {
  status: number;
  body: Buffer;
}

const STATUS = {
  notFound: 404,
  forbidden: 403,
  preconditionFailed: 412,
  badRange: 416,
  tooMany: 429,
  unimplemented: 501,
};
const PASSING_CODES = [
  'RequestTimeout',
  'BadDigest',
  'IncompleteBody',
  'OperationAborted',
  'ConditionalRequestConflict',
];
const CREDENTIAL_CODES = ['InvalidAccessKeyId', 'SignatureDoesNotMatch', 'ExpiredToken', 'InvalidToken'];
const REGION_CODES = ['AuthorizationHeaderMalformed', 'PermanentRedirect', 'TemporaryRedirect'];
const MAX_QUOTED_LENGTH = 200;

const parser = new XMLParser({
  parseTagValue: false,
  isArray: (name) => ['Contents', 'Version', 'DeleteMarker'].includes(name),
});

/** The content of the document's root element, if that has this name. Every value in it is text. */
export function parseXml<T>(body: Buffer, root: string): T | undefined {
  try {
    return parser.parse(body)[root];
  } catch {
    return undefined;
  }
}

const errorIn = ({ body }: Reply) => parseXml<{ Code?: string; Message?: string }>(body, 'Error') ?? {};

/** Whether the same request may succeed in a moment. */
export function isPassing(reply: Reply): boolean {
  const { status } = reply;
  if (status >= 500) return status !== STATUS.unimplemented;
  return status === STATUS.tooMany || PASSING_CODES.includes(errorIn(reply).Code ?? '');
}

export function refusalOf(reply: Reply, { method, key }: Request, settings: S3Settings): CapstanError {
  const { status } = reply;
  const { Code: code = `HTTP status ${status}`, Message: message } = errorIn(reply);
  const {
    bucket,
    region,
    origin: { origin },
  } = settings;
  const subject = `s3://${bucket}/${key ?? ''}`;
  if (CREDENTIAL_CODES.includes(code)) {
    const remedy = 'Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.';
    return new CapstanError('denied', `wrong credentials: ${origin} refuses them (${code}). ${remedy}`);
  }
  if (code === 'NoSuchBucket') {
    return new CapstanError(
      'invalid',
      `the bucket ${bucket} does not exist at ${origin}. Create it, or check its name.`,
    );
  }
  if (REGION_CODES.includes(code) || status < 400) {
    const remedy = "Give the bucket's own --endpoint and --region.";
    return new CapstanError(
      'invalid',
      `${origin} does not serve the bucket ${bucket} in ${region} (${code}). ${remedy}`,
    );
  }
  if (code === 'RequestTimeTooSkewed') {
    return new CapstanError('denied', `this machine's clock is too far from that of ${origin}. Set it right.`);
  }
  if (status === STATUS.notFound) return new CapstanError('not-found', `${subject} is missing.`);
  if (status === STATUS.preconditionFailed) return new CapstanError('exists', `${subject} exists already.`);
  if (status === STATUS.badRange) return new CapstanError('damaged', `${subject} has been cut short.`);
  const reason = (message ? `${code}: ${message}` : code).slice(0, MAX_QUOTED_LENGTH);
  if (status === STATUS.forbidden) {
    return new CapstanError('denied', `these credentials may not ${method} ${subject} (${reason}).`);
  }
  if (isPassing(reply)) return new CapstanError('unavailable', `${origin} keeps failing (${reason}). Try again later.`);
  return new CapstanError('io', `${origin} will not ${method} ${subject} (${reason}).`);
}
