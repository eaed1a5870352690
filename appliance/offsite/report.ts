// How the off-site copies show in the API, `status`, the alerts and the metrics.
import { formatBytes, formatCount, formatDuration, formatTime, SECOND_MS } from '../../common/quantities.js';
import type { Target } from '../../engine/index.js';
import { Checkpoint, type OffsiteCopy } from '../api/schema/offsite.js';
import type { Fact, Problem } from '../api/schema/status.js';
import type { Metric } from '../feature.js';
import type { Activity } from './keeper.js';

export function describeCopy(target: Target, activity: Activity, unsentBytes: number, nowMs: number): OffsiteCopy {
  const { name, location, policy, last, verified } = target;
  const failure = activity.last?.failure;
  const isCurrent = last !== undefined && unsentBytes === 0;
  const atRest = failure ? 'failing' : target.standby ? 'standby' : isCurrent ? 'current' : 'behind';
  return {
    name,
    ...location,
    ...policy,
    state: activity.runningCount > 0 ? 'syncing' : atRest,
    checkpoint: last && Checkpoint.parse(last),
    unsentBytes,
    lagMs: isCurrent ? 0 : Math.max(0, nowMs - (last?.takenAtMs ?? target.addedAtMs)),
    failure,
    verified,
  };
}

export function copyFact({ name, state, checkpoint, unsentBytes, lagMs }: OffsiteCopy): Fact {
  const last = checkpoint ? `last checkpoint ${formatTime(checkpoint.takenAtMs)}` : 'no checkpoint yet';
  const lag = lagMs > 0 ? `; ${formatBytes(unsentBytes)} to send, ${formatDuration(lagMs)} behind` : '';
  return { label: `Off-site ${name}`, text: `${state}: ${last}${lag}` };
}

export function copyProblems(copy: OffsiteCopy): Problem[] {
  const { name, state, failure, lagMs, unsentBytes, checkpoint, verified } = copy;
  const sync = `\`capstan offsite sync ${name}\``;
  const candidates: [key: string, Problem['severity'], message: string | false | 0 | undefined][] = [
    ['failing', 'warning', failure && `The off-site copy ${name} cannot be synced: ${failure}`],
    [
      'behind',
      'warning',
      lagMs > copy.alertAfterMs &&
        `The off-site copy ${name} is ${formatDuration(lagMs)} behind, and lacks up to ${formatBytes(unsentBytes)}. Run ${sync}.`,
    ],
    [
      'standby',
      'warning',
      state === 'standby' &&
        `This appliance was recovered, and does not update the off-site copy ${name} yet. If it replaces the old one, run ${sync}.`,
    ],
    [
      'damaged',
      'critical',
      verified?.damagedCount &&
        `The off-site copy ${name} has ${formatCount(verified.damagedCount, 'damaged object')}. Run \`capstan offsite verify ${name} --repair\`.`,
    ],
    [
      'lacking',
      'critical',
      checkpoint?.lackingCount &&
        `The off-site copy ${name} lacks ${formatCount(checkpoint.lackingCount, 'damaged container')}. Run \`capstan scrub\` to learn which backups are hit.`,
    ],
  ];
  return candidates.flatMap(([kind, severity, message]) =>
    message ? { key: `offsite-${kind}/${name}`, severity, message } : [],
  );
}

export function copyMetrics(copy: OffsiteCopy, { sentBytes }: Activity): Metric[] {
  const samples: [name: string, help: string, value: number][] = [
    ['lag_seconds', 'The age of the last checkpoint, if more has been stored since', copy.lagMs / SECOND_MS],
    ['unsent_bytes', 'What has been stored since the last checkpoint', copy.unsentBytes],
    [
      'checkpoint_timestamp_seconds',
      'When the last checkpoint was taken',
      (copy.checkpoint?.takenAtMs ?? 0) / SECOND_MS,
    ],
    ['failing', '1 if the last sync failed', copy.failure ? 1 : 0],
    ['damaged_objects', 'What the last verify found', copy.verified?.damagedCount ?? 0],
    ['sent_bytes_total', 'What completed syncs have sent', sentBytes],
  ];
  return samples.map(([name, help, value]) => ({ name: `offsite_${name}`, help, labels: { copy: copy.name }, value }));
}
