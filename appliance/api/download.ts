import { once } from 'node:events';
import contentDisposition from 'content-disposition';
import type { Request, Response } from 'express';
import { printable } from '../../common/printable.js';
import { failureOf } from './failure.js';
import type { Download } from './route.js';
import { FAILURE_TRAILER, SIZE_HEADER } from './schema/operation.js';

/** Streams a download. A failure before the first byte is an ordinary error reply; a later one never looks like an end. */
export async function sendDownload(
  { name, sizeBytes, chunks, flaw }: Download,
  request: Request,
  response: Response,
  signal: AbortSignal,
): Promise<void> {
  const takesTrailers = request.get('te') === 'trailers';
  const begin = (): void => {
    if (response.headersSent) return;
    response.writeHead(200, {
      'content-type': 'application/octet-stream',
      'content-disposition': contentDisposition(printable(name).replace(/[/\\]/g, '_')),
      ...(sizeBytes !== undefined && { [takesTrailers ? SIZE_HEADER : 'content-length']: sizeBytes }),
    });
  };
  const end = (error: unknown): void => {
    if (error && takesTrailers) {
      response.addTrailers({ [FAILURE_TRAILER]: encodeURIComponent(JSON.stringify(failureOf(error))) });
    }
    response.end();
  };
  try {
    for await (const chunk of request.method === 'HEAD' ? [] : chunks) {
      begin();
      if (!response.write(chunk)) await once(response, 'drain', { signal });
    }
    begin();
    end(flaw?.());
  } catch (error) {
    if (response.headersSent && takesTrailers) end(error);
    throw error;
  }
}
