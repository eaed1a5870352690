import { pack } from 'tar-stream';
import { messageOf } from '../../common/errors.js';
import { redact } from '../redact.js';

/** Each part's file name, and how to get its content. */
export type BundleParts = Record<string, () => unknown>;

/** A tar of JSON files. It is made from what the API reports, and copies no file of the data directory. */
export async function supportBundle(parts: BundleParts): Promise<AsyncIterable<Uint8Array>> {
  const tar = pack();
  for (const [name, read] of Object.entries(parts)) {
    const content = await Promise.resolve()
      .then(read)
      .catch((error) => ({ unavailable: messageOf(error) }));
    tar.entry({ name: `capstan-support/${name}.json`, mode: 0o600 }, `${JSON.stringify(redact(content), null, 2)}\n`);
  }
  tar.finalize();
  return tar as AsyncIterable<Uint8Array>;
}
