import { join } from 'node:path';
import type { Catalog, Table } from '../engine/index.js';
import { readIfPresent, replaceFile } from './data-directory.js';

/** What is needed before the pool opens, and so lies in the data directory. The catalog keeps a copy for `recover`. */
export const MIRRORED_FILES = { settings: 'capstan.toml', accounts: 'accounts.json', certificate: 'tls.pem' };

const copiesIn = (catalog: Catalog): Table<[string], Uint8Array> => catalog.table('appliance.files');

export const readMirrored = (catalog: Catalog, name: string): Promise<Uint8Array | undefined> =>
  copiesIn(catalog).get([name]);

export async function saveMirror(dataDirectory: string, catalog: Catalog): Promise<void> {
  const copies = copiesIn(catalog);
  for (const name of Object.values(MIRRORED_FILES)) {
    const [content, copy] = await Promise.all([readIfPresent(join(dataDirectory, name)), copies.get([name])]);
    if (content && copy ? content.equals(copy) : content === copy) continue;
    await catalog.transact((tx) => (content ? copies.put(tx, [name], content) : copies.delete(tx, [name])));
  }
}

/** Leaves alone any file that is there already. */
export async function restoreMirror(dataDirectory: string, catalog: Catalog): Promise<void> {
  for (const name of Object.values(MIRRORED_FILES)) {
    const path = join(dataDirectory, name);
    const copy = await readMirrored(catalog, name);
    if (copy && !(await readIfPresent(path))) await replaceFile(path, copy);
  }
}
