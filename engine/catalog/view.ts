import type { Change } from './changes.js';

export interface KeyRange {
  from: Uint8Array;
  before: Uint8Array;
  reverse?: boolean;
  limit?: number;
}

/** An ordered map that holds the outcome of the journal. A crash may set it back to any earlier state. */
export interface View {
  get(key: Uint8Array): Promise<Uint8Array | undefined>;
  scan(range: KeyRange): AsyncIterable<{ key: Uint8Array; value: Uint8Array }>;
  /** All of them or none. */
  apply(changes: Change[]): Promise<void>;
  /** After this a crash cannot set it back. */
  persist(): Promise<void>;
  /** Gives back the room that deleted entries take. */
  compact(): Promise<void>;
  close(): Promise<void>;
}
