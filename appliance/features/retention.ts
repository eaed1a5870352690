import { DAY_MS, formatDuration, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../common/quantities.js';
import type { FileSystem } from '../../nas/index.js';
import type { Vtl } from '../../vtl/index.js';
import type { Appliance, Feature } from '../feature.js';

const SAVE_EVERY_MS = 10 * MINUTE_MS;

/** Keeps the retention clock, and says when it has parted from the system's. */
export function retentionFeature({ retentionClock, clock, scheduler }: Appliance, fs: FileSystem, vtl: Vtl): Feature {
  retentionClock.setRightUnless(
    (nowMs) =>
      fs.shares.list().some(({ mayHoldLocks }) => mayHoldLocks) ||
      vtl.libraries.list().some(({ record }) => record.retention) ||
      vtl.cartridges.list().some((cartridge) => cartridge.strongestLock(nowMs)),
  );
  scheduler.every(SAVE_EVERY_MS, 'save the retention clock', () => retentionClock.save());
  const lagMs = (): number => clock.nowMs() - retentionClock.nowMs();

  return {
    facts: () =>
      lagMs() > HOUR_MS
        ? [
            {
              label: 'Locks',
              text: `end ${formatDuration(lagMs())} after their dates: time switched off, or skipped by the clock, does not count`,
            },
          ]
        : [],
    problems: () =>
      -lagMs() > DAY_MS
        ? [
            {
              key: 'clock',
              severity: 'warning',
              message: `The system clock has gone back by ${formatDuration(-lagMs())}. No lock runs out until it is set right, or catches up.`,
            },
          ]
        : [],
    metrics: () => [
      { name: 'retention_clock_lag_seconds', help: 'How long after their dates locks end', value: lagMs() / SECOND_MS },
    ],
    stop: () => retentionClock.save(),
  };
}
