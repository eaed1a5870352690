import { CapstanError, hasCode } from '../../common/errors.js';
import { formatCount } from '../../common/quantities.js';
import { MiB } from '../../common/units.js';
import type { Guardian } from '../../engine/index.js';
import type { Download } from '../api/route.js';
import type { OpenFile } from '../browse/browser.js';

/** A backup at its full length, with zeros for what is lost. */
export function salvage(guardian: Guardian, { path, name, file }: OpenFile): Download {
  let lostBytes = 0;
  const rescue = async (offset: number, error: unknown): Promise<Buffer> => {
    if (!hasCode(error, 'damaged')) throw error;
    const chunk = Buffer.alloc(Math.min(MiB, file.sizeBytes - offset));
    const lost = await guardian.salvage(file.objectId, file.objectOffset + offset, chunk);
    for (const { start, end } of lost) lostBytes += end - start;
    return chunk;
  };
  // The file's own reader comes first, as it notices a cartridge that is overwritten or a file that is shortened.
  async function* chunks(): AsyncGenerator<Buffer> {
    for (let offset = 0; offset < file.sizeBytes; offset += MiB) {
      yield await file.read(offset, MiB).catch((error: unknown) => rescue(offset, error));
    }
  }
  const flaw = (): CapstanError | undefined => {
    if (lostBytes === 0) return undefined;
    const message = `${path} has zeros in place of ${formatCount(lostBytes, 'lost byte')}. \`capstan damage PATH\` says where.`;
    return new CapstanError('damaged', message);
  };
  return { name, sizeBytes: file.sizeBytes, chunks: chunks(), flaw };
}
