import type { Sent } from './copy.js';
import { containerKey, FOLDERS, parseKey } from './layout.js';
import type { Session } from './session.js';

/** A container that the ledger says was sent, or that the store lists, or both. */
export interface Holding {
  id: number;
  token: string;
  sent?: Sent;
  sizeBytes?: number;
}

/** Walks the store's listing and the ledger side by side, both being in order of id. */
export async function* inventory({ context, target, copy }: Session): AsyncIterable<Holding> {
  const listing = copy.store.list(FOLDERS.containers)[Symbol.asyncIterator]();
  let listed = await listing.next();

  async function* listedBefore(end: string): AsyncIterable<Holding> {
    for (; !listed.done && listed.value.key < end; listed = await listing.next()) {
      const { key, sizeBytes } = listed.value;
      const { number: id = 0, token = '' } = parseKey(key) ?? {};
      if (key === containerKey(id, token)) yield { id, token, sizeBytes };
    }
  }

  for await (const [[, id], sent] of context.ledger.sent.scan({ prefix: [target.id] })) {
    const key = containerKey(id, sent[0]);
    yield* listedBefore(key);
    const sizeBytes = !listed.done && listed.value.key === key ? listed.value.sizeBytes : undefined;
    if (sizeBytes !== undefined) listed = await listing.next();
    yield { id, token: sent[0], sent, sizeBytes };
  }
  yield* listedBefore('\uffff');
}
