import { Recycle, Ruler } from 'lucide-preact';
import type { VNode } from 'preact';
import { collectGarbage, getLastCollection } from '../../../../appliance/api/schema/gc.js';
import {
  type Forecast,
  getSpace,
  type Holder,
  measureSpace,
  type Space,
} from '../../../../appliance/api/schema/space.js';
import { DAY_MS, formatBytes, formatCount } from '../../../../common/quantities.js';
import type { Entered } from '../../data/entered.js';
import { useQuery } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { FormDialog } from '../../parts/dialog.js';
import { Check } from '../../parts/form.js';
import { Card, Details, Loaded, Page } from '../../parts/layout.js';
import { RunningJobs, startJob } from '../../parts/progress.js';
import { Table } from '../../parts/table.js';
import { agoText, ratioText } from '../../parts/text.js';
import { report } from '../../parts/toasts.js';

export function forecastText({ fullAtMs }: Forecast): string {
  if (fullAtMs === undefined) return 'Not filling up';
  return `Full in about ${formatCount(Math.max(1, Math.round((fullAtMs - Date.now()) / DAY_MS)), 'day')}`;
}

export function SpacePage(): VNode {
  const space = useQuery(getSpace, {});
  const measure = () => startJob(measureSpace, {}, () => report('The space is measured.'));
  return (
    <Page title="Space" actions={<Action label="Reclaim space" icon={Recycle} opens={<CollectDialog />} />}>
      <RunningJobs />
      <Card title="From backups to disks">
        <Loaded query={space}>{(data) => <Stages space={data} />}</Loaded>
      </Card>
      <Card title="By share and library" actions={<Action label="Measure now" icon={Ruler} does={measure} />}>
        {space.data && <Holders space={space.data} />}
      </Card>
    </Page>
  );
}

function Stages({ space }: { space: Space }): VNode {
  const { logicalBytes, uniqueBytes, compressedBytes, storedBytes, forecast } = space;
  const last = useQuery(getLastCollection, {}).data?.last;
  const bar = (bytes: number, note = ''): VNode => (
    <>
      {formatBytes(bytes)} <span class="muted">{bytes > 0 && note}</span>
      <meter aria-hidden value={bytes} max={Math.max(logicalBytes, uniqueBytes, storedBytes, 1)} />
    </>
  );
  return (
    <Details
      of={{
        Backups: bar(logicalBytes),
        Deduplicated: bar(uniqueBytes, ratioText(logicalBytes, uniqueBytes)),
        Compressed: bar(compressedBytes, ratioText(uniqueBytes, compressedBytes)),
        'On the disks': bar(storedBytes, 'with parity and padding'),
        Free: `${formatBytes(space.freeBytes)} of ${formatBytes(space.totalBytes)}`,
        Forecast: forecast
          ? `${forecastText(forecast)}, at ${formatBytes(forecast.growthBytesPerDay)} a day`
          : 'needs a day of history',
        'Last reclaimed': last ? `${formatBytes(last.freedBytes)}, ${agoText(last.endedAtMs)}` : 'never',
      }}
    />
  );
}

function holderText({ kind, name }: Holder): string {
  const texts = { share: `Share ${name}`, snapshots: `Snapshots of ${name}`, library: `Library ${name}` };
  return { ...texts, shelf: 'The shelf', other: 'Other' }[kind];
}

function Holders({ space: { breakdown } }: { space: Space }): VNode {
  return (
    <>
      <Table
        rows={breakdown?.holders ?? []}
        keyOf={holderText}
        columns={{
          Holder: holderText,
          Backups: ({ logicalBytes }) => formatBytes(logicalBytes),
          Reduction: ({ logicalBytes, compressedBytes }) => ratioText(logicalBytes, compressedBytes),
          'On the disks': ({ storedBytes }) => formatBytes(storedBytes),
          'Deleting frees': ({ exclusiveBytes }) => formatBytes(exclusiveBytes),
        }}
        figures={['Backups', 'Reduction', 'On the disks', 'Deleting frees']}
        empty={breakdown ? 'Nothing is stored.' : 'Not measured yet. That happens after each scheduled collection.'}
      />
      {breakdown && (
        <small>
          Measured {agoText(breakdown.measuredAtMs)}, when {formatBytes(breakdown.garbageBytes)} waited to be reclaimed.
          Data that two holders share counts in both.
        </small>
      )}
    </>
  );
}

function CollectDialog(): VNode {
  const submit = (entered: Entered) =>
    startJob(collectGarbage, { deep: entered.flag('deep') }, ({ freedBytes }) =>
      report(`Reclaimed ${formatBytes(freedBytes)}.`),
    );
  return (
    <FormDialog title="Reclaim space" verb="Start" submit={submit}>
      <p>This frees what no backup needs any more. Backups and restores go on meanwhile.</p>
      <Check name="deep" label="Also compress everything again, hard" hint="It saves more, and takes far longer." />
    </FormDialog>
  );
}
