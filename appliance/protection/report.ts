// How safe the pool is, from what is already known.
import { formatBytes, formatCount, formatTime, SECOND_MS } from '../../common/quantities.js';
import { MiB } from '../../common/units.js';
import { type Engine, yearlyLossChance } from '../../engine/index.js';
import { describeMargin, type Protection } from '../api/schema/protection.js';
import type { Fact, Problem } from '../api/schema/status.js';
import type { Metric } from '../feature.js';
import type { Settings } from '../settings/schema.js';

/** A third of what a hard disk streams, which leaves room for seeks and for backups. */
const REBUILD_BYTES_PER_SECOND = 50 * MiB;

export function protectionOf(engine: Engine, settings: Settings['protection']): Protection {
  const { care } = engine.pool;
  const { margin, findings, copyBytes, doubtfulContainers } = engine.guardian;
  const { survivableLosses } = margin;
  const disks = care.disks();
  const online = disks.filter(({ state }) => state === 'online');
  const assumptions = {
    annualFailureRate: settings.diskFailurePercent / 100,
    replacementMs: settings.replaceWithin,
    rebuildMs: (engine.usage().storedBytes / disks.length / REBUILD_BYTES_PER_SECOND) * SECOND_MS,
  };
  return {
    diskCount: disks.length,
    disksShareFileSystem: new Set(online.map(({ fileSystem }) => fileSystem)).size < online.length,
    parity: care.parity,
    survivableLosses,
    yearlyLossChance: yearlyLossChance({
      diskCount: online.length,
      survivableLosses,
      annualFailureRate: assumptions.annualFailureRate,
      exposureMs: assumptions.replacementMs + assumptions.rebuildMs,
    }),
    assumptions,
    stripeBytes: care.stripeBytes,
    copyBytes,
    lostBytes: findings.lostBytes,
    doubtfulContainers,
    lastScrub: findings.lastScrub,
  };
}

export function protectionFacts({ survivableLosses, lastScrub }: Protection): Fact[] {
  const facts = [{ label: 'Protection', text: describeMargin(survivableLosses) }];
  if (!lastScrub) return facts;
  const repaired = formatCount(lastScrub.repairedContainers, 'container');
  return [...facts, { label: 'Last scrub', text: `${formatTime(lastScrub.endedAtMs)}, repaired ${repaired}` }];
}

export function protectionProblems({ lostBytes, survivableLosses, parity }: Protection): Problem[] {
  const problems: Problem[] = [];
  if (lostBytes > 0) {
    const message = `${formatBytes(lostBytes)} of backups cannot be read. Run \`capstan damage\` to see which.`;
    problems.push({ key: 'data-lost', severity: 'critical', message });
  }
  if (survivableLosses < parity) {
    const remedy =
      survivableLosses < 0
        ? 'Bring disks back if you can. `capstan damage` lists the backups that need them.'
        : 'See `capstan disk list`. Once every disk is online, `capstan disk rebuild` restores its parity.';
    problems.push({
      key: 'protection-reduced',
      severity: survivableLosses > 0 ? 'warning' : 'critical',
      message: `The pool ${describeMargin(survivableLosses)}. ${remedy}`,
    });
  }
  return problems;
}

export function protectionMetrics(protection: Protection): Metric[] {
  const { survivableLosses, lostBytes, doubtfulContainers, copyBytes, lastScrub } = protection;
  const metrics = [
    { name: 'survivable_disk_losses', help: 'How many disks the pool could lose now', value: survivableLosses },
    { name: 'lost_bytes', help: 'Bytes of backups that cannot be read', value: lostBytes },
    { name: 'doubtful_containers', help: 'Containers beyond their parity, or suspected', value: doubtfulContainers },
    { name: 'copy_bytes', help: 'What extra copies of heavy chunks take', value: copyBytes },
  ];
  if (!lastScrub) return metrics;
  const value = lastScrub.endedAtMs / SECOND_MS;
  return [...metrics, { name: 'scrub_last_end_timestamp_seconds', help: 'When a scrub last ran to its end', value }];
}
