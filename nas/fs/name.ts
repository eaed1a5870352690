import { isUtf8 } from 'node:buffer';
import { CapstanError } from '../../common/errors.js';
import { PosixError } from './errors.js';
import type { Name } from './records.js';

export const MAX_NAME_BYTES = 255;

/** In the top directory of every share, and left out of listings so that `cp -a` and `rsync` do not descend into it. */
export const SNAPSHOTS_NAME = '.snapshots';

export function checkName(name: Name): void {
  if (name.length > MAX_NAME_BYTES) throw new PosixError('ENAMETOOLONG', `a name is at most ${MAX_NAME_BYTES} bytes`);
  if (name === '' || name === '.' || name === '..' || name.includes('/') || name.includes('\0')) {
    throw new CapstanError('invalid', 'a name cannot be empty, "." or "..", or hold a slash or a NUL');
  }
}

const ESCAPE_BASE = 0xdc00;

/**
 * A name as text. In a name that is not UTF-8, each byte above 127 becomes a lone surrogate, as in PEP 383, so that
 * `nameOfText` gives the same bytes back.
 */
export function textOfName(name: Name): string {
  const bytes = Buffer.from(name, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return name.replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(ESCAPE_BASE + byte.charCodeAt(0)));
}

export function nameOfText(text: string): Name {
  return text.replace(/([\udc80-\udcff])|[^\udc80-\udcff]+/gu, (run, escaped) =>
    escaped ? String.fromCharCode(run.charCodeAt(0) - ESCAPE_BASE) : Buffer.from(run).toString('latin1'),
  );
}
