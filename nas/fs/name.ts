import { CapstanError } from '../../common/errors.js';
import { PosixError } from './errors.js';
import type { Name } from './records.js';

export { nameOfText, textOfName } from '../../common/names.js';

export const MAX_NAME_BYTES = 255;

/** In the top directory of every share, and left out of listings so that `cp -a` and `rsync` do not descend into it. */
export const SNAPSHOTS_NAME = '.snapshots';

export function checkName(name: Name): void {
  if (name.length > MAX_NAME_BYTES) throw new PosixError('ENAMETOOLONG', `a name is at most ${MAX_NAME_BYTES} bytes`);
  if (name === '' || name === '.' || name === '..' || name.includes('/') || name.includes('\0')) {
    throw new CapstanError('invalid', 'a name cannot be empty, "." or "..", or hold a slash or a NUL');
  }
}
