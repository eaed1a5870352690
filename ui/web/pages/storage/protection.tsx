import { ScanSearch, Wrench } from 'lucide-preact';
import type { VNode } from 'preact';
import { urlOf } from '../../../../appliance/api/schema/client.js';
import { type DamageSummary, findDamage, salvageFile, scrubPool } from '../../../../appliance/api/schema/damage.js';
import { type RebuildReport, rebuildPool } from '../../../../appliance/api/schema/disks.js';
import { describeMargin, getProtection, type Protection } from '../../../../appliance/api/schema/protection.js';
import { formatBytes, formatCount, formatDuration } from '../../../../common/quantities.js';
import { runJob } from '../../data/api.js';
import { useQuery } from '../../data/query.js';
import { Action, DownloadLink } from '../../parts/action.js';
import { Dialog, openDialog } from '../../parts/dialog.js';
import { Card, Details, Loaded, Notice, type Tone } from '../../parts/layout.js';
import { startJob } from '../../parts/progress.js';
import { Table } from '../../parts/table.js';
import { agoText, Name } from '../../parts/text.js';
import { report } from '../../parts/toasts.js';

export function toneOfProtection({ parity, survivableLosses, lostBytes, disksShareFileSystem }: Protection): Tone {
  if (lostBytes > 0 || survivableLosses < Math.min(parity, 1)) return 'critical';
  if (survivableLosses < parity) return 'warning';
  return parity === 0 || disksShareFileSystem ? 'neutral' : 'ok';
}

export function tellMargin({ survivableLosses, doubtfulContainers }: RebuildReport): void {
  if (doubtfulContainers > 0)
    report('Some data could not be rebuilt. The Disks page says what is damaged.', 'critical');
  else report(`The rebuild is done, and the pool ${describeMargin(survivableLosses)}.`);
}

export function ProtectionCard(): VNode {
  const scrub = () =>
    startJob(scrubPool, {}, ({ checkedBytes, damage }) => {
      if (damage.lostBytes === 0) report(`The scrub checked ${formatBytes(checkedBytes)}, and nothing is lost.`);
      else report(`The scrub found damage beyond repair in ${formatCount(damage.backupCount, 'backup')}.`, 'critical');
    });
  const actions = (
    <>
      <Action label="Scrub now" icon={ScanSearch} does={scrub} />
      <Action label="Rebuild" icon={Wrench} does={() => startJob(rebuildPool, {}, tellMargin)} />
    </>
  );
  return (
    <Card title="Protection" actions={actions}>
      <Loaded query={useQuery(getProtection, {})}>{(protection) => <Summary protection={protection} />}</Loaded>
    </Card>
  );
}

function Summary({ protection }: { protection: Protection }): VNode {
  const { diskCount, parity, lostBytes, doubtfulContainers, lastScrub, assumptions } = protection;
  const showDamage = async (): Promise<void> => openDialog(<DamageDialog damage={await runJob(findDamage, {})} />);
  return (
    <>
      <Notice tone={toneOfProtection(protection)}>
        The pool {describeMargin(protection.survivableLosses)}.
        {protection.disksShareFileSystem && ' Some of its disks share a file system, and would fail together.'}
        {lostBytes > 0 && ` It has lost ${formatBytes(lostBytes)} of backups.`}
      </Notice>
      {(lostBytes > 0 || doubtfulContainers > 0) && (
        <div class="actions">
          <Action label="List the damaged backups" does={showDamage} />
        </div>
      )}
      <Details
        of={{
          Layout: `${formatCount(diskCount, 'disk')}, with ${parity === 0 ? 'no parity' : `parity ${parity}`}`,
          'Last scrub': lastScrub
            ? `${agoText(lastScrub.endedAtMs)}: checked ${formatBytes(lastScrub.checkedBytes)}, repaired ${formatCount(lastScrub.repairedContainers, 'container')}`
            : 'never',
          'Extra copies': `${formatBytes(protection.copyBytes)}, of the data that many backups share`,
          'Chance of a loss': (
            <>
              {chanceText(protection.yearlyLossChance)} a year
              <small>
                If {percentText(assumptions.annualFailureRate)} of disks fail in a year, independently, and each is
                replaced within {formatDuration(assumptions.replacementMs)}.
              </small>
            </>
          ),
        }}
      />
    </>
  );
}

const percentText = (fraction: number): string => `${Number((100 * fraction).toPrecision(2))}%`;

function chanceText(chance: number): string {
  if (chance >= 0.01 || chance === 0) return percentText(chance);
  return `1 in ${Number((1 / chance).toPrecision(2)).toLocaleString('en-US')}`;
}

function DamageDialog({ damage }: { damage: DamageSummary }): VNode {
  return (
    <Dialog title="Damaged backups">
      <p>Back the same data up again, and these heal. A salvaged file has zeros in place of what is lost.</p>
      <Table
        rows={damage.backups}
        keyOf={({ path }) => path}
        columns={{
          Backup: ({ path }) => <Name of={path} />,
          Lost: ({ lostBytes, sizeBytes }) => `${formatBytes(lostBytes)} of ${formatBytes(sizeBytes)}`,
        }}
        figures={['Lost']}
        actions={({ path }) => <DownloadLink href={urlOf(salvageFile, { path })} label="Salvage" subject={path} />}
        empty="No backup has lost anything."
      />
    </Dialog>
  );
}
