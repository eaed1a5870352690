import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Lock } from '../../../../appliance/api/schema/locks.js';
import { addCopy, changeCopy, type OffsiteCopy } from '../../../../appliance/api/schema/offsite.js';
import { api } from '../../data/api.js';
import { type Entered, exactBytes, exactDuration } from '../../data/entered.js';
import { FormDialog } from '../../parts/dialog.js';
import { Check, Field, Row, Select } from '../../parts/form.js';
import { NewKey } from '../../parts/key.js';

const KINDS = { bucket: 'An S3 bucket', directory: 'A directory, such as a removable disk' };
const LOCKS = { '': 'None', governance: 'Governance', compliance: 'Compliance' };

export function NewCopyDialog(): VNode {
  const [kind, setKind] = useState('bucket');
  const [hasKey, setHasKey] = useState(false);
  const submit = (entered: Entered) =>
    api.call(addCopy, {
      name: entered.text('name'),
      url: entered.text('url'),
      endpoint: entered.optional('endpoint'),
      region: entered.optional('region'),
      lock: entered.optional<Lock['mode']>('lock'),
      key: btoa(String.fromCharCode(...new TextEncoder().encode(entered.raw('key')))),
      ...readPolicy(entered),
    });
  return (
    <FormDialog title="New off-site copy" verb="Create" submit={submit}>
      <Row>
        <Field name="name" label="Name" required />
        <Select name="kind" label="Kept in" options={KINDS} onChange={setKind} />
      </Row>
      <Field
        name="url"
        label="Address"
        placeholder={kind === 'bucket' ? 's3://BUCKET/PREFIX' : '/mnt/usb/capstan'}
        required
      />
      {kind === 'bucket' && (
        <>
          <Field name="endpoint" label="Endpoint" placeholder="https://s3.example.org" />
          <Row>
            <Field name="region" label="Region" placeholder="us-east-1" />
            <Select name="lock" label="Object Lock" options={LOCKS} />
          </Row>
          <Credentials required />
        </>
      )}
      <Policy />
      <Check name="hasKey" label="Encrypt it with a key that I already have" onChange={setHasKey} />
      {hasKey ? (
        <Field name="key" label="Key" type="password" hint="The line in its key file." required />
      ) : (
        <NewKey fileName="capstan-offsite.key" protects="this copy" />
      )}
    </FormDialog>
  );
}

export function EditCopyDialog({ copy }: { copy: OffsiteCopy }): VNode {
  const submit = (entered: Entered) => {
    const policy = readPolicy(entered);
    return api.call(changeCopy, { name: copy.name, ...policy, bytesPerSecond: policy.bytesPerSecond ?? null });
  };
  return (
    <FormDialog title={`Edit ${copy.name}`} verb="Save" submit={submit}>
      <Policy copy={copy} />
      {copy.url.startsWith('s3://') && <Credentials required={false} />}
    </FormDialog>
  );
}

function Credentials({ required }: { required: boolean }): VNode {
  const shared = { required, placeholder: required ? undefined : 'unchanged' };
  return (
    <Row>
      <Field name="keyId" label="Access key ID" {...shared} />
      <Field name="secret" label="Secret access key" type="password" autocomplete="new-password" {...shared} />
    </Row>
  );
}

function Policy({ copy }: { copy?: OffsiteCopy }): VNode {
  return (
    <>
      <Row>
        <Field
          name="schedule"
          label="Schedule"
          initial={copy?.schedule ?? '@hourly'}
          hint="A cron pattern, or off."
          required
        />
        <Field
          name="rate"
          label="Bandwidth"
          initial={exactBytes(copy?.bytesPerSecond)}
          placeholder="no limit"
          hint="Each second, such as 10MB."
        />
      </Row>
      <Row>
        <Field name="grace" label="Keep old checkpoints for" initial={exactDuration(copy?.graceMs) || '30d'} required />
        <Field
          name="alert"
          label="Alert after a lag of"
          initial={exactDuration(copy?.alertAfterMs) || '26h'}
          required
        />
      </Row>
    </>
  );
}

function readPolicy(entered: Entered) {
  const [accessKeyId, secretAccessKey] = [entered.text('keyId'), entered.text('secret')];
  return {
    schedule: entered.text('schedule'),
    bytesPerSecond: entered.bytes('rate'),
    graceMs: entered.durationMs('grace'),
    alertAfterMs: entered.durationMs('alert'),
    secret: accessKeyId || secretAccessKey ? { accessKeyId, secretAccessKey } : undefined,
  };
}
