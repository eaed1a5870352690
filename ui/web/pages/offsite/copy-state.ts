import type { OffsiteCopy } from '../../../../appliance/api/schema/offsite.js';
import { formatDuration } from '../../../../common/quantities.js';
import type { Tone } from '../../parts/layout.js';

export function toneOfCopy({ state, lagMs, alertAfterMs, verified }: OffsiteCopy): Tone {
  if (state === 'failing' || verified?.damagedCount) return 'critical';
  if (lagMs > alertAfterMs) return 'warning';
  return state === 'current' ? 'ok' : 'neutral';
}

export function lagText({ state, lagMs, checkpoint, verified }: OffsiteCopy): string {
  if (verified?.damagedCount) return 'Damaged';
  if (state === 'behind') return checkpoint ? `${formatDuration(lagMs)} behind` : 'Never synced';
  return { current: 'Up to date', syncing: 'Syncing', failing: 'Failing', standby: 'On standby' }[state];
}
