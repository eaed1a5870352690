import { overriding } from '../../common/overriding.js';
import { Semaphore } from '../../common/semaphore.js';
import { type Change, DELETE_RANGE, decodeValue, encodeValue, PUT } from '../catalog/changes.js';
import { ALL_TABLES } from '../catalog/checkpoint.js';
import type { KeyRange, View } from '../catalog/view.js';

// These keys lie below every table, among the view's own notes.
const STATE_KEY = Uint8Array.of(0x00, 0x00);
const ENTRY_PREFIX = [0x00, 0x01];
/** Within a round, ranges sort before single keys, and so are replayed first. */
const KIND = { range: 0, key: 1 };

interface Box {
  targetId: number;
  firstRound: number;
  /** The one that takes new changes. */
  round: number;
  /** The token of the checkpoint since which the rounds hold every change. */
  since?: string;
}

function entryKey(targetId: number, round: number, kind = KIND.range, ...rest: Uint8Array[]): Buffer {
  const head = Buffer.concat([Uint8Array.from(ENTRY_PREFIX)], ENTRY_PREFIX.length + 9);
  head.writeUInt8(kind, head.writeUInt32BE(round, head.writeUInt32BE(targetId, ENTRY_PREFIX.length)));
  return Buffer.concat([head, ...rest]);
}

/**
 * For each target, the last change to every catalog key that has changed since its checkpoint. It is kept in the view
 * and changes atomically with it, so it follows replays, and is lost with it: the next sync then sends everything.
 */
export class Outbox {
  /** For the journal to write to. */
  readonly view: View;
  readonly #writing = new Semaphore();

  private constructor(
    private readonly inner: View,
    private boxes: Box[],
  ) {
    this.view = overriding(inner, { apply: (changes) => this.#writing.run(() => this.#apply(changes)) });
  }

  static async open(view: View): Promise<Outbox> {
    const state = await view.get(STATE_KEY);
    return new Outbox(view, state ? decodeValue(state) : []);
  }

  since(targetId: number): string | undefined {
    return this.#boxOf(targetId)?.since;
  }

  /** Drops what it holds, and collects from now on. */
  async restart(targetId: number): Promise<void> {
    await this.#replace(targetId, () => ({ targetId, firstRound: 0, round: 0 }), Number.POSITIVE_INFINITY);
  }

  async forget(targetId: number): Promise<void> {
    await this.#replace(targetId, () => undefined, Number.POSITIVE_INFINITY);
  }

  /** Ends a round between two commits, and returns its number. */
  async endRound(targetId: number): Promise<number> {
    await this.#replace(targetId, (box) => ({ ...box!, round: box!.round + 1 }), 0);
    return this.#boxOf(targetId)!.round - 1;
  }

  /** Drops the rounds up to this one, which that checkpoint has. */
  async acknowledge(targetId: number, round: number, since: string): Promise<void> {
    await this.#replace(targetId, (box) => ({ ...box!, firstRound: round + 1, since }), round + 1);
  }

  /** The changes up to the end of a round, or so far, in an order that is right to replay. */
  async *changes(targetId: number, lastRound?: number, within?: KeyRange): AsyncIterable<Change> {
    const box = this.#boxOf(targetId)!;
    for (let round = box.firstRound; round <= (lastRound ?? box.round); round++) {
      const from = within ? entryKey(targetId, round, KIND.key, within.from) : entryKey(targetId, round);
      const before = within ? entryKey(targetId, round, KIND.key, within.before) : entryKey(targetId, round + 1);
      for await (const { value } of this.inner.scan({ from, before })) yield decodeValue<Change>(value);
    }
  }

  #boxOf(targetId: number): Box | undefined {
    return this.boxes.find((box) => box.targetId === targetId);
  }

  async #replace(targetId: number, change: (box?: Box) => Box | undefined, dropBeforeRound: number): Promise<void> {
    await this.#writing.run(async () => {
      const box = change(this.#boxOf(targetId));
      const boxes = [...this.boxes.filter((other) => other.targetId !== targetId), ...(box ? [box] : [])];
      const before = Number.isFinite(dropBeforeRound) ? entryKey(targetId, dropBeforeRound) : entryKey(targetId + 1, 0);
      const drop: Change[] = dropBeforeRound > 0 ? [[DELETE_RANGE, entryKey(targetId, 0), before]] : [];
      await this.inner.apply([...drop, [PUT, STATE_KEY, encodeValue(boxes)]]);
      this.boxes = boxes;
    });
  }

  #apply(changes: Change[]): Promise<void> {
    // A view that is being rebuilt is cleared whole.
    if (changes.some((change) => change[0] === DELETE_RANGE && !isTableKey(change[1]))) this.boxes = [];
    if (this.boxes.length === 0) return this.inner.apply(changes);
    const ofTables = changes.filter(([, key]) => isTableKey(key));
    return this.inner.apply(
      changes.concat(this.boxes.flatMap((box) => ofTables.flatMap((change) => note(box, change)))),
    );
  }
}

const isTableKey = (key: Uint8Array): boolean => key[0]! >= ALL_TABLES.from[0]!;

function note({ targetId, round }: Box, change: Change): Change[] {
  const keyed = (key: Uint8Array): Buffer => entryKey(targetId, round, KIND.key, key);
  if (change[0] !== DELETE_RANGE) return [[PUT, keyed(change[1]), encodeValue(change)]];
  const [, from, before] = change;
  return [
    [DELETE_RANGE, keyed(from), keyed(before)],
    [PUT, entryKey(targetId, round, KIND.range, from, before), encodeValue(change)],
  ];
}
