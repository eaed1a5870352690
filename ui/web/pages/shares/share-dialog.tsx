import type { VNode } from 'preact';
import { addShare, changeShare, type Share } from '../../../../appliance/api/schema/shares.js';
import { listSmbUsers } from '../../../../appliance/api/schema/smb.js';
import { api } from '../../data/api.js';
import { type Entered, exactBytes, exactDuration } from '../../data/entered.js';
import { SLOW_MS, useQuery } from '../../data/query.js';
import { FormDialog } from '../../parts/dialog.js';
import { Check, Checks, Field } from '../../parts/form.js';
import { NetworksField, readNetworks } from '../../parts/networks.js';
import { PolicyFields, readPolicy } from '../../parts/retention.js';

export function ShareDialog({ share }: { share?: Share }): VNode {
  const users = useQuery(listSmbUsers, {}, SLOW_MS).data?.map(({ name }) => name);
  const submit = (entered: Entered) => {
    const policy = readPolicy(entered);
    return api.call(share ? changeShare : addShare, {
      name: share?.name ?? entered.text('name'),
      networks: readNetworks(entered, share),
      quotaBytes: entered.bytes('quota') ?? null,
      smbUsers: users && entered.ticked('users'),
      readOnly: entered.flag('readOnly'),
      rootSquash: entered.flag('rootSquash'),
      retention: policy && { ...policy, delayMs: entered.durationMs('delay') },
    });
  };
  const delay = exactDuration(share?.retention?.delayMs) || '30m';
  return (
    <FormDialog title={share ? `Edit ${share.name}` : 'New share'} verb={share ? 'Save' : 'Create'} submit={submit}>
      {!share && <Field name="name" label="Name" required />}
      <NetworksField existing={share} />
      <Field
        name="quota"
        label="Quota"
        initial={exactBytes(share?.quotaBytes)}
        placeholder="none"
        hint="Before reduction, such as 2TB."
      />
      <Checks name="users" label="SMB users" all={users ?? []} initial={share?.smbUsers ?? []} />
      <Check name="readOnly" label="Read-only" initial={share?.readOnly} />
      <Check name="rootSquash" label="An NFS client's root acts as nobody" initial={share?.rootSquash} />
      <PolicyFields policy={share?.retention}>
        <Field name="delay" label="Lock a file after" initial={delay} hint="Counted from its last write." required />
      </PolicyFields>
    </FormDialog>
  );
}
