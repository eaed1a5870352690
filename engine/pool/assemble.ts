import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { Disk } from './disk.js';
import { invalid, isStillborn } from './format-disks.js';
import { Home } from './home.js';
import { hasForked, type Label } from './label.js';
import { writeFailure } from './member.js';
import { failuresOf, Roster } from './roster.js';

async function findHomes(disks: Disk[]): Promise<{ home: Home; label?: Label }[]> {
  const outcomes = await Promise.allSettled(disks.map((disk) => Home.findOn(disk)));
  const homes = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? outcome.value : []));
  const found = await Promise.all(homes.map(async (home) => ({ home, label: await home.readLabel() })));
  if (found.some(({ label }) => label)) return found;
  for (const [index, outcome] of outcomes.entries()) {
    if (outcome.status === 'fulfilled') continue;
    const message = `cannot read ${disks[index]!.path} (${messageOf(outcome.reason)}). Check the disk and its permissions.`;
    throw new CapstanError(hasCode(outcome.reason, 'EACCES') ? 'denied' : 'io', message);
  }
  for (const home of homes) {
    await home.list('').catch((error) => Promise.reject(writeFailure(home.disk.path, error)));
    if (await isStillborn(home)) continue;
    throw new CapstanError(
      'damaged',
      `the pool's label on ${home.disk.path} is unreadable. Check the disk and its permissions, or name another of the pool's disks.`,
    );
  }
  throw new CapstanError(
    'not-found',
    `there is no pool on ${disks.map(({ path }) => path).join(', ')}. Check that the disks are mounted, or run \`capstan init\`.`,
  );
}

/** The newest label, once it is clear that all the disks belong to one pool with one history. */
function newestLabel(found: { home: Home; label?: Label }[]): Label {
  const labelled = found.flatMap(({ home, label }) => (label ? [{ home, label }] : []));
  const newest = labelled.reduce((best, next) => (next.label.generation > best.label.generation ? next : best));
  for (const { home, label } of labelled) {
    const both = `${home.disk.path} and ${newest.home.disk.path}`;
    if (label.poolId !== newest.label.poolId)
      throw invalid(`${both} belong to different pools. Name the disks of one.`);
    // A disk that was behind only ever copied the labels of the current ones. If one of those is here, it answers for both.
    const leaders = label.disks.flatMap(({ id, behindSince }) => (behindSince === undefined ? [id] : []));
    const vouched = !leaders.includes(home.diskId) && labelled.some((other) => leaders.includes(other.home.diskId));
    if (!vouched && hasForked(home.diskId, label, newest.label)) {
      throw invalid(
        `${both} have each been used without the other, and disagree. Unmount the one whose changes you can spare, then replace it.`,
      );
    }
  }
  return newest.label;
}

/** Finds the pool on these disks by their identities, and locks it. Disks that are not there are marked behind. */
export async function assemble(disks: Disk[], log: Log): Promise<Roster> {
  const found = await findHomes(disks);
  const roster = new Roster(newestLabel(found), log);
  const generationOf = (label?: Label): number => label?.generation ?? -1;
  // Of two copies of one disk, the newer is the disk.
  for (const { home } of found.toSorted((a, b) => generationOf(a.label) - generationOf(b.label))) {
    const member = roster.all.find(({ id }) => id === home.diskId && home.poolId === roster.label.poolId);
    if (member) Object.assign(member, { home, state: 'online' });
  }
  try {
    await claim(roster);
  } catch (error) {
    await Promise.all(found.map(({ home }) => home.release()));
    throw error;
  }
  for (const { state, path, id } of roster.all)
    if (state === 'missing') log.error({ disk: path, diskId: id }, 'disk is missing');
  return roster;
}

async function claim(roster: Roster): Promise<void> {
  const failures = await failuresOf(roster.readable, (member) => member.files.claim());
  const busy = failures.find(({ error }) => hasCode(error, 'busy'));
  if (busy) throw busy.error;
  for (const { member, error } of failures) {
    member.count('write', error);
    roster.setState(member, 'failing');
  }
  if (roster.current.some(({ state }) => state === 'online')) return roster.relabel();
  if (failures[0]) throw writeFailure(failures[0].member.path, failures[0].error);
  const wanted = roster.current.map(({ path }) => path).join(', ');
  throw new CapstanError('unavailable', `the disks that are here are out of date. Reconnect one of ${wanted}.`);
}
