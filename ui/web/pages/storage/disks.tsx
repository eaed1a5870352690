import { ArrowLeftRight, Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { formatDevices, listDevices } from '../../../../appliance/api/schema/devices.js';
import { addDisk, type Disk, listDisks, replaceDisk, retireDisk } from '../../../../appliance/api/schema/disks.js';
import { formatBytes } from '../../../../common/quantities.js';
import { runJob } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { SLOW_MS, useQuery } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { DevicePicker, readDevices } from '../../parts/devices.js';
import { confirm, FormDialog } from '../../parts/dialog.js';
import { Field } from '../../parts/form.js';
import { Badge, Card, Loaded, Meter, Page } from '../../parts/layout.js';
import { RunningJobs, startJob } from '../../parts/progress.js';
import { Table } from '../../parts/table.js';
import { Name } from '../../parts/text.js';
import { ProtectionCard, tellMargin } from './protection.js';

const TONES = { online: 'ok', failing: 'critical', missing: 'critical' } as const;

export function DisksPage(): VNode {
  return (
    <Page title="Disks and protection">
      <RunningJobs />
      <ProtectionCard />
      <Card title="Disks" actions={<Action label="Add a disk" icon={Plus} opens={<NewDiskDialog />} />}>
        <Loaded query={useQuery(listDisks, {})}>{(disks) => <Disks disks={disks} />}</Loaded>
      </Card>
    </Page>
  );
}

function Disks({ disks }: { disks: Disk[] }): VNode {
  return (
    <Table
      rows={disks}
      keyOf={({ id }) => id}
      columns={{
        Disk: ({ path, lastError }) => (
          <div>
            <Name of={path} />
            <small>{lastError && <Name of={lastError} />}</small>
          </div>
        ),
        State: ({ state, leaving }) => (
          <>
            <Badge tone={TONES[state]}>{state}</Badge> {leaving && <Badge>leaving</Badge>}
          </>
        ),
        Errors: ({ errors }) =>
          Object.entries(errors)
            .flatMap(([kind, count]) => (count > 0 ? `${count} ${kind}` : []))
            .join(', ') || 'none',
        Space: ({ path, state, totalBytes, freeBytes }) =>
          state !== 'missing' && (
            <div class="usage">
              {formatBytes(freeBytes)} free of {formatBytes(totalBytes)}
              <Meter label={`How full ${path} is`} used={totalBytes - freeBytes} total={totalBytes} />
            </div>
          ),
      }}
      figures={['Space']}
      actions={(disk) => (
        <>
          <Action label="Replace" icon={ArrowLeftRight} subject={disk.path} opens={<NewDiskDialog replaces={disk} />} />
          {disks.length > 1 && (
            <Action label="Retire" icon={Trash2} subject={disk.path} does={() => confirmRetiring(disk)} />
          )}
        </>
      )}
      empty="None."
    />
  );
}

/** Only the appliance image can list and format devices. Elsewhere a disk is a directory that the admin has mounted. */
function NewDiskDialog({ replaces }: { replaces?: Disk }): VNode {
  const devices = useQuery(listDevices, {}, SLOW_MS).data?.filter(({ state }) => state !== 'unavailable');
  const format = async (entered: Entered): Promise<string> => {
    const chosen = readDevices(entered);
    if (chosen.length > 1) entered.refuse('device', 'choose one disk at a time.');
    return (await runJob(formatDevices, { devices: chosen })).directories[0]!;
  };
  const submit = async (entered: Entered): Promise<void> => {
    const directory = devices ? await format(entered) : entered.text('directory');
    if (replaces) await startJob(replaceDisk, { disk: replaces.id, directory }, tellMargin);
    else await startJob(addDisk, { directory }, tellMargin);
  };
  return (
    <FormDialog
      title={replaces ? `Replace ${replaces.path}` : 'Add a disk'}
      verb={replaces ? 'Replace' : 'Add'}
      submit={submit}
    >
      {replaces && <p>Its data is rebuilt onto the new disk, while backups go on.</p>}
      {devices ? (
        <DevicePicker devices={devices} purpose="format" />
      ) : (
        <Field name="directory" label="A directory on the new disk" placeholder="/mnt/disk5" required />
      )}
    </FormDialog>
  );
}

function confirmRetiring({ id, path }: Disk): void {
  confirm({
    title: `Retire ${path}?`,
    verb: 'Retire it',
    consequence: 'Its data moves to the other disks, and then it is erased.',
    act: () => startJob(retireDisk, { disk: id }, tellMargin),
  });
}
