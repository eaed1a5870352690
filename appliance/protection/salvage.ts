import { CapstanError } from '../../common/errors.js';
import { formatCount } from '../../common/quantities.js';
import { MiB } from '../../common/units.js';
import type { Guardian } from '../../engine/index.js';
import type { Download } from '../api/route.js';
import type { OpenFile } from '../browse/browser.js';

/** A backup at its full length, with zeros for what is lost. */
export function salvage(guardian: Guardian, { path, name, file }: OpenFile): Download {
  let lostBytes = 0;
  async function* chunks(): AsyncGenerator<Buffer> {
    for (let offset = 0; offset < file.sizeBytes; offset += MiB) {
      const chunk = Buffer.alloc(Math.min(MiB, file.sizeBytes - offset));
      for (const { start, end } of await guardian.salvage(file.objectId, file.objectOffset + offset, chunk)) {
        lostBytes += end - start;
      }
      yield chunk;
    }
  }
  const flaw = (): CapstanError | undefined => {
    if (lostBytes === 0) return undefined;
    const message = `${path} has zeros in place of ${formatCount(lostBytes, 'lost byte')}. \`capstan damage PATH\` says where.`;
    return new CapstanError('damaged', message);
  };
  return { name, sizeBytes: file.sizeBytes, chunks: chunks(), flaw };
}
