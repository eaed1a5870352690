import { randomBytes } from 'node:crypto';

/** One of the logs that make up the journal. Commits are numbered, and it holds them from `firstCommit` on. */
export interface JournalLog {
  name: string;
  generation: number;
  firstCommit: number;
}

/** The state from which to replay the journal log of the same generation. */
export interface CheckpointLog {
  name: string;
  generation: number;
}

const hex = (value: number): string => value.toString(16).padStart(12, '0');
const byGeneration = (a: CheckpointLog, b: CheckpointLog): number => a.generation - b.generation;

/** The random ending tells the log from its namesake in another pool, or in another copy of this one. */
export function newJournalLog(generation: number, firstCommit: number): JournalLog {
  const name = `journal-${hex(generation)}-${hex(firstCommit)}-${randomBytes(6).toString('hex')}`;
  return { name, generation, firstCommit };
}

export function checkpointName(generation: number): string {
  return `checkpoint-${hex(generation)}`;
}

/** Picks the catalog's logs out of all the pool's, oldest first. */
export function parseLogNames(names: string[]): { journals: JournalLog[]; checkpoints: CheckpointLog[] } {
  const journals: JournalLog[] = [];
  const checkpoints: CheckpointLog[] = [];
  for (const name of names) {
    const [kind, generation = '', firstCommit = ''] = name.split('-');
    const log = { name, generation: Number.parseInt(generation, 16) };
    if (kind === 'journal') journals.push({ ...log, firstCommit: Number.parseInt(firstCommit, 16) });
    if (kind === 'checkpoint') checkpoints.push(log);
  }
  return { journals: journals.sort(byGeneration), checkpoints: checkpoints.sort(byGeneration) };
}
