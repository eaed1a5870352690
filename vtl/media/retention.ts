import { CapstanError } from '../../common/errors.js';
import { formatTime } from '../../common/quantities.js';

/** An admin can lift a governance lock. No one can lift a compliance lock. */
export type LockMode = 'governance' | 'compliance';

/** When each kind of lock ends. They are kept apart, so that lifting one leaves the other. */
export type Hold = Partial<Record<LockMode, number>>;

export interface Lock {
  mode: LockMode;
  untilMs: number;
}

/** Keeps what is on a cartridge for this long after the last write to it. */
export interface RetentionPolicy {
  mode: LockMode;
  periodMs: number;
}

/** A hold only ever grows. */
export function extended(hold: Hold, { mode, untilMs }: Lock): Hold {
  return { ...hold, [mode]: Math.max(hold[mode] ?? 0, untilMs) };
}

export function withoutGovernance({ compliance }: Hold): Hold {
  return compliance === undefined ? {} : { compliance };
}

/** The locks that are in force, compliance first. */
export function locksOf(hold: Hold, nowMs: number): Lock[] {
  return (['compliance', 'governance'] as const)
    .map((mode) => ({ mode, untilMs: hold[mode] ?? 0 }))
    .filter(({ untilMs }) => untilMs > nowMs);
}

export function lockedError(action: string, barcode: string, { mode, untilMs }: Lock): CapstanError {
  const remedy = mode === 'governance' ? `Run \`capstan tape unlock ${barcode}\` first.` : 'No one can lift it.';
  const reason = `${barcode} has a ${mode} lock until ${formatTime(untilMs)}`;
  return new CapstanError('locked', `cannot ${action}: ${reason}. ${remedy}`);
}
