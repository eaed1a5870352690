import type { Expectation } from '../../../../appliance/api/schema/expectations.js';
import type { Status } from '../../../../appliance/api/schema/status.js';
import { formatCount, formatDuration, HOUR_MS } from '../../../../common/quantities.js';
import type { Tone } from '../../parts/layout.js';

/** A nightly backup, with some slack. It applies only until the admin says what to expect. */
const NIGHT_MS = 26 * HOUR_MS;

export interface Verdict {
  tone: Tone;
  headline: string;
  reason: string;
}

/** The answer to "are my backups safe?". It is green only on evidence that backups have come. */
export function judge(status: Status, expectations: Expectation[], lastWrittenAtMs: number | undefined): Verdict {
  const problems = formatCount(status.problems.length, 'problem');
  if (status.health === 'critical') {
    return { tone: 'critical', headline: 'Backups need attention', reason: `Found ${problems}. Act now.` };
  }
  if (status.health === 'warning') {
    return { tone: 'warning', headline: 'Something needs a look', reason: `Found ${problems}, none critical.` };
  }
  if (status.logicalBytes === 0) {
    return { tone: 'neutral', headline: 'No backups yet', reason: 'The appliance is healthy, and waits for a client.' };
  }
  return expectations.length > 0 ? judgeExpected(expectations) : judgeLatest(lastWrittenAtMs);
}

function judgeExpected(expectations: Expectation[]): Verdict {
  const arrived = expectations.filter(({ lastArrivedAtMs, overdue }) => lastArrivedAtMs && !overdue).length;
  const reason = `${arrived} of ${formatCount(expectations.length, 'expected backup')} came on time`;
  return arrived === expectations.length
    ? { tone: 'ok', headline: 'Backups are safe', reason: `${reason}, and nothing is wrong.` }
    : { tone: 'neutral', headline: 'Waiting for a backup', reason: `${reason}.` };
}

function judgeLatest(writtenAtMs: number | undefined): Verdict {
  const advice = 'Say which backups to expect, and a missing one will raise an alert.';
  if (writtenAtMs === undefined) return { tone: 'neutral', headline: 'Nothing is wrong', reason: advice };
  const silenceMs = Date.now() - writtenAtMs;
  return silenceMs > NIGHT_MS
    ? { tone: 'warning', headline: `No backup for ${formatDuration(silenceMs)}`, reason: advice }
    : { tone: 'ok', headline: 'Backups are safe', reason: `Nothing is wrong. ${advice}` };
}
