import { Lock as LockIcon } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Lock } from '../../../appliance/api/schema/locks.js';
import { DAY_MS, formatDuration, formatTime } from '../../../common/quantities.js';
import { type Entered, exactDuration } from '../data/entered.js';
import { FormDialog } from './dialog.js';
import { Check, Field, Row, Select } from './form.js';
import { Badge, type Parent } from './layout.js';

const MODES = { governance: 'Governance: an admin can lift it', compliance: 'Compliance: no one can lift it' };
const SUGGESTED_MS = 30 * DAY_MS;

type Mode = Lock['mode'];
interface Policy {
  mode: Mode;
  periodMs: number;
}

export function LockBadge({ lock }: { lock: Lock }): VNode {
  return (
    <Badge>
      <LockIcon /> {lock.mode} until {formatTime(lock.untilMs)}
    </Badge>
  );
}

export function policyText(policy: Policy | null | undefined): string {
  return policy ? `${policy.mode}, for ${formatDuration(policy.periodMs)}` : 'none';
}

function ComplianceConsent(): VNode {
  return <Check name="consent" label="I understand that no one can lift or shorten a compliance lock." required />;
}

export function LockDialog({ subject, lock }: { subject: string; lock(lock: Lock): Promise<unknown> }): VNode {
  const [mode, setMode] = useState('governance');
  const [suggested] = useState(formatTime(Date.now() + SUGGESTED_MS).replace(' ', 'T'));
  return (
    <FormDialog
      title={`Lock ${subject}`}
      verb="Lock"
      submit={(entered) => lock({ mode: entered.text<Mode>('mode'), untilMs: entered.timeMs('until')! })}
    >
      <p>Until then it cannot be changed or deleted, by any route. A lock can only be lengthened.</p>
      <Field name="until" label="Until" type="datetime-local" initial={suggested} required />
      <Select name="mode" label="Mode" options={MODES} onChange={setMode} />
      {mode === 'compliance' && <ComplianceConsent />}
    </FormDialog>
  );
}

/** A share's or a library's policy. The children are shown while there is one. */
export function PolicyFields({ policy, children }: Parent & { policy: Policy | null | undefined }): VNode {
  const [mode, setMode] = useState<string>(policy?.mode ?? '');
  const period = exactDuration(policy?.periodMs ?? SUGGESTED_MS);
  return (
    <>
      <Select name="mode" label="Retention lock" options={{ '': 'None', ...MODES }} initial={mode} onChange={setMode} />
      {mode && (
        <Row>
          <Field name="period" label="Keep each backup for" initial={period} hint="Such as 30d or 7y." required />
          {children}
        </Row>
      )}
      {mode === 'compliance' && <ComplianceConsent />}
    </>
  );
}

export function readPolicy(entered: Entered): Policy | null {
  const mode = entered.optional<Mode>('mode');
  return mode ? { mode, periodMs: entered.durationMs('period')! } : null;
}
