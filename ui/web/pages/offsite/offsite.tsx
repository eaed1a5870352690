import { History, Pencil, Plus, RefreshCw, ShieldCheck, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import {
  listCheckpoints,
  listCopies,
  type OffsiteCopy,
  removeCopy,
  syncCopy,
  verifyCopy,
} from '../../../../appliance/api/schema/offsite.js';
import { formatBytes, formatCount, formatDuration } from '../../../../common/quantities.js';
import { api } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { SLOW_MS, useQuery } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { confirm, Dialog, FormDialog, openDialog } from '../../parts/dialog.js';
import { Check } from '../../parts/form.js';
import { Badge, Card, Details, Empty, Failure, Loaded, Page } from '../../parts/layout.js';
import { startJob } from '../../parts/progress.js';
import { Table } from '../../parts/table.js';
import { agoText, Name, rateText, When } from '../../parts/text.js';
import { report } from '../../parts/toasts.js';
import { EditCopyDialog, NewCopyDialog } from './copy-dialogs.js';
import { lagText, toneOfCopy } from './copy-state.js';

export function OffsitePage(): VNode {
  return (
    <Page title="Off-site copies" actions={<Action label="New copy" icon={Plus} opens={<NewCopyDialog />} isPrimary />}>
      <Loaded query={useQuery(listCopies, {})}>
        {(copies) =>
          copies.length > 0 ? (
            copies.map((copy) => <Copy key={copy.name} copy={copy} />)
          ) : (
            <Card>
              <Empty>
                The backups are only here. An encrypted copy in an S3 bucket, or on a removable disk, outlives this
                machine.
              </Empty>
            </Card>
          )
        }
      </Loaded>
    </Page>
  );
}

function Copy({ copy }: { copy: OffsiteCopy }): VNode {
  const { name, url, endpoint, checkpoint, verified } = copy;
  const sync = () =>
    startJob(syncCopy, { name }, ({ sentBytes }) => report(`Synced ${name}, by sending ${formatBytes(sentBytes)}.`));
  const title = (
    <>
      {name} <Badge tone={toneOfCopy(copy)}>{lagText(copy)}</Badge>
    </>
  );
  const actions = (
    <>
      <Action label="Sync now" icon={RefreshCw} does={sync} />
      <Action label="Verify" icon={ShieldCheck} opens={<VerifyDialog name={name} />} />
      <button type="button" onClick={() => openDialog(<CheckpointsDialog name={name} />)}>
        <History /> Checkpoints
      </button>
      <Action label="Edit" icon={Pencil} subject={name} opens={<EditCopyDialog copy={copy} />} />
      <Action label="Forget" icon={Trash2} subject={name} does={() => confirmRemoval(copy)} />
    </>
  );
  return (
    <Card title={title} actions={actions}>
      <Failure text={copy.failure} />
      <Details
        of={{
          Where: <Name of={endpoint ? `${url} at ${endpoint}` : url} />,
          'Last checkpoint': checkpoint
            ? `${agoText(checkpoint.takenAtMs)}: ${formatBytes(checkpoint.logicalBytes)} of backups in ${formatBytes(checkpoint.compressedBytes)}`
            : 'none',
          'Still to send': copy.unsentBytes > 0 ? `at most ${formatBytes(copy.unsentBytes)}` : 'nothing',
          Verified: verified
            ? `${agoText(verified.atMs)}, with ${formatCount(verified.damagedCount, 'fault')}`
            : 'never',
          Schedule: <Name of={`${copy.schedule}, with an alert after a lag of ${formatDuration(copy.alertAfterMs)}`} />,
          'Old checkpoints': `stay for ${formatDuration(copy.graceMs)}${copy.lock ? `, under a ${copy.lock} lock` : ''}`,
          Bandwidth: copy.bytesPerSecond && rateText(copy.bytesPerSecond),
          'Kept on the disks': copy.localLimitBytes && `at most ${formatBytes(copy.localLimitBytes)}`,
        }}
      />
    </Card>
  );
}

function VerifyDialog({ name }: { name: string }): VNode {
  const submit = (entered: Entered) =>
    startJob(verifyCopy, { name, quick: entered.flag('quick'), repair: entered.flag('repair') }, (result) => {
      if (result.damagedCount === 0) report(`Verified ${name}: it is whole.`);
      else report(`Found ${formatCount(result.damagedCount, 'fault')} in ${name}. ${result.findings[0]}`, 'critical');
    });
  return (
    <FormDialog title={`Verify ${name}`} verb="Verify" submit={submit}>
      <p>This reads the whole copy back, which a provider may charge for.</p>
      <Check name="quick" label="Only check the listing" />
      <Check name="repair" label="Send again what is damaged" initial />
    </FormDialog>
  );
}

function CheckpointsDialog({ name }: { name: string }): VNode {
  return (
    <Dialog title={`What can be recovered from ${name}`}>
      <Loaded query={useQuery(listCheckpoints, { name }, SLOW_MS)}>
        {(checkpoints) => (
          <Table
            rows={checkpoints.toReversed()}
            keyOf={({ number }) => number}
            columns={{
              Taken: ({ takenAtMs }) => <When timeMs={takenAtMs} />,
              Number: ({ number }) => number,
              State: ({ lackingCount }) =>
                lackingCount > 0 ? <Badge tone="warning">incomplete</Badge> : <Badge tone="ok">whole</Badge>,
              Backups: ({ logicalBytes }) => formatBytes(logicalBytes),
            }}
            figures={['Backups']}
            empty="Nothing yet."
          />
        )}
      </Loaded>
    </Dialog>
  );
}

function confirmRemoval({ name }: OffsiteCopy): void {
  confirm({
    title: `Forget the copy ${name}?`,
    verb: 'Forget it',
    consequence: 'What it holds stays where it is, but no new backup is sent there.',
    name,
    act: () => api.call(removeCopy, { name }),
  });
}
