// File names come in any encoding, and are held as latin1: one character a byte.
import { isUtf8 } from 'node:buffer';

const ESCAPE_BASE = 0xdc00;

/**
 * A name as text. In a name that is not UTF-8, each byte above 127 becomes a lone surrogate, as in PEP 383, so that
 * `nameOfText` gives the same bytes back.
 */
export function textOfName(name: string): string {
  const bytes = Buffer.from(name, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return name.replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(ESCAPE_BASE + byte.charCodeAt(0)));
}

export function nameOfText(text: string): string {
  return text.replace(/([\udc80-\udcff])|[^\udc80-\udcff]+/gu, (run, escaped) =>
    escaped ? String.fromCharCode(run.charCodeAt(0) - ESCAPE_BASE) : Buffer.from(run).toString('latin1'),
  );
}
