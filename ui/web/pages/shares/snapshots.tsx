import { Camera, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { createSnapshot, listSnapshots, removeSnapshot } from '../../../../appliance/api/schema/snapshots.js';
import { formatBytes } from '../../../../common/quantities.js';
import { hrefOfPath } from '../../data/address.js';
import { runJob } from '../../data/api.js';
import { useQuery } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { confirm, FormDialog } from '../../parts/dialog.js';
import { Field } from '../../parts/form.js';
import { Card, Loaded } from '../../parts/layout.js';
import { LockBadge } from '../../parts/retention.js';
import { Table } from '../../parts/table.js';
import { Name, When } from '../../parts/text.js';
import { LockActions } from '../files/file-actions.js';

export function Snapshots({ share }: { share: string }): VNode {
  const pathOf = (name: string): string => `${share}/.snapshots/${name}`;
  const take = (
    <FormDialog
      title={`Take a snapshot of ${share}`}
      verb="Take it"
      submit={(entered) => runJob(createSnapshot, { share, name: entered.optional('name') })}
    >
      <Field name="name" label="Name" placeholder="the date and time" />
    </FormDialog>
  );
  return (
    <Card title="Snapshots" actions={<Action label="Take a snapshot" icon={Camera} opens={take} />}>
      <Loaded query={useQuery(listSnapshots, { share })}>
        {(snapshots) => (
          <Table
            rows={snapshots.toReversed()}
            keyOf={({ name }) => name}
            columns={{
              Snapshot: ({ name, lock }) => (
                <>
                  <a href={hrefOfPath(pathOf(name))}>
                    <Name of={name} />
                  </a>{' '}
                  {lock && <LockBadge lock={lock} />}
                </>
              ),
              Taken: ({ createdMs }) => <When timeMs={createdMs} />,
              Size: ({ sizeBytes }) => formatBytes(sizeBytes),
            }}
            figures={['Size']}
            actions={({ name, lock }) => (
              <>
                <LockActions path={pathOf(name)} subject={name} canLift={lock?.mode === 'governance'} />
                {!lock && (
                  <Action label="Remove" icon={Trash2} subject={name} does={() => confirmRemoval(share, name)} />
                )}
              </>
            )}
            empty="None. A snapshot is a read-only copy of the share, and stores no data again."
          />
        )}
      </Loaded>
    </Card>
  );
}

function confirmRemoval(share: string, name: string): void {
  confirm({
    title: `Remove the snapshot ${name}?`,
    verb: 'Remove it for good',
    consequence: 'Files that only this snapshot holds are lost.',
    act: () => runJob(removeSnapshot, { share, name }),
  });
}
