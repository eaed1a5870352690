import { CapstanError, hasCode } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { Pool } from '../pool/pool.js';
import { type Change, DELETE_RANGE, decodeRecord, decodeValue, encodeValue, PUT } from './changes.js';
import { ALL_TABLES, loadCheckpoint } from './checkpoint.js';
import { type CheckpointLog, type JournalLog, parseLogNames } from './log-names.js';
import type { View } from './view.js';

const POSITION_KEY = Uint8Array.of(0x00);

/** How far the view has followed the journal. It is kept in the view, and changes atomically with it. */
export interface Position {
  logName: string;
  commit: number;
  /** The size of the last checkpoint, and of the journal since. */
  checkpointBytes: number;
  journalBytes: number;
}

export interface Replayed {
  position: Position;
  lastGeneration: number;
  /** The view holds commits that the journal has lost, so only a checkpoint makes the pool whole again. */
  journalIsShort: boolean;
}

export function notePosition(position: Position): Change {
  return [PUT, POSITION_KEY, encodeValue(position)];
}

/** Brings the view up to the end of the journal, from the last checkpoint if the view is missing or foreign. */
export async function replay(pool: Pool, view: View, log: Log): Promise<Replayed> {
  const { journals, checkpoints } = parseLogNames(await pool.listLogs());
  const noted = await view.get(POSITION_KEY);
  let position = noted && decodeValue<Position>(noted);
  if (!position || !journals.some(({ name }) => name === position?.logName)) {
    if (journals.length > 0) log.info({}, "rebuilding the catalog's view from the pool");
    position = await restart(pool, view, journals, checkpoints);
    await view.apply([notePosition(position)]);
  }

  let journalIsShort = false;
  const { logName } = position;
  const remaining = journals.slice(journals.findIndex(({ name }) => name === logName));
  for (const [index, journal] of remaining.entries()) {
    if (journal.firstCommit > position.commit + 1) throw damagedJournal(`commit ${position.commit + 1} is missing`);
    // A log is abandoned when an append fails. Its successor reuses that commit's number, and overrules it.
    const endCommit = Math.min(...remaining.slice(index + 1).map(({ firstCommit }) => firstCommit));
    const lastRead = await replayLog(pool, view, journal, endCommit, position);
    journalIsShort ||= lastRead < position.commit;
  }
  if (journalIsShort) log.error({}, 'part of the journal is unreadable; it is being restored from the view');

  const lastGeneration = Math.max(journals.at(-1)?.generation ?? 0, checkpoints.at(-1)?.generation ?? 0);
  return { position, lastGeneration, journalIsShort };
}

/** Sets the view to the newest complete checkpoint, or to nothing. */
async function restart(
  pool: Pool,
  view: View,
  journals: JournalLog[],
  checkpoints: CheckpointLog[],
): Promise<Position> {
  const clear: Change = [DELETE_RANGE, POSITION_KEY, ALL_TABLES.before];
  for (const { name, generation } of checkpoints.toReversed()) {
    await view.apply([clear]);
    const checkpointBytes = await loadCheckpoint(pool, name, view);
    if (checkpointBytes === undefined) continue;
    const journal = journals.find((candidate) => candidate.generation === generation);
    if (!journal) throw damagedJournal(`the log that follows ${name} is missing`);
    return { logName: journal.name, commit: journal.firstCommit - 1, checkpointBytes, journalBytes: 0 };
  }
  await view.apply([clear]);
  return { logName: journals[0]?.name ?? '', commit: 0, checkpointBytes: 0, journalBytes: 0 };
}

/** Advances `position` through one log, and returns the number of the last commit that could be read from it. */
async function replayLog(pool: Pool, view: View, journal: JournalLog, endCommit: number, position: Position) {
  let commit = journal.firstCommit - 1;
  try {
    for await (const record of pool.readLog(journal.name)) {
      if (commit + 1 >= endCommit) break;
      const changes = decodeRecord(record);
      if (++commit <= position.commit) continue;
      Object.assign(position, { logName: journal.name, commit, journalBytes: position.journalBytes + record.length });
      await view.apply([...changes, notePosition(position)]);
    }
  } catch (error) {
    if (!hasCode(error, 'damaged') || commit >= position.commit) throw error;
  }
  return commit;
}

function damagedJournal(reason: string): CapstanError {
  return new CapstanError('damaged', `the pool's journal is damaged: ${reason}. Check that every disk is mounted.`);
}
