import { createHash } from 'node:crypto';

/** The Content-MD5 header of a request with this body. */
export const contentMd5 = (body: Uint8Array): string => createHash('md5').update(body).digest('base64');
