// The page's place is in the fragment, as `#/files/backup/etc.tar`. So it survives a sign-in, and `..` means nothing.
import { Store } from './store.js';

/** A name that is not Unicode holds lone surrogates, which percent-encoding refuses. They travel as `%uDC80`. */
const encode = (part: string): string =>
  part.replace(/(\p{Cs})|\P{Cs}+/gu, (text, lone) =>
    lone ? `%u${text.charCodeAt(0).toString(16)}` : encodeURIComponent(text),
  );

const decode = (part: string): string =>
  part.replace(/%u([\da-f]{4})|(?:%[\da-f]{2})+/gi, (text, lone) => {
    try {
      return lone ? String.fromCharCode(Number.parseInt(lone, 16)) : decodeURIComponent(text);
    } catch {
      return text;
    }
  });

const read = (): string[] => location.hash.slice(1).split('/').filter(Boolean).map(decode);

export const address = new Store(read());
addEventListener('hashchange', () => address.set(read()));

export const hrefOf = (...parts: string[]): string => `#/${parts.map(encode).join('/')}`;
export const hrefOfPath = (path: string): string => hrefOf('files', ...path.split('/'));

export function go(...parts: string[]): void {
  location.hash = hrefOf(...parts);
}
