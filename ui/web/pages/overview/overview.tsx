import type { VNode } from 'preact';
import { listAlerts } from '../../../../appliance/api/schema/alerts.js';
import { type Arrival, listArrivals } from '../../../../appliance/api/schema/arrivals.js';
import { listExpectations } from '../../../../appliance/api/schema/expectations.js';
import type { Status } from '../../../../appliance/api/schema/status.js';
import { formatBytes } from '../../../../common/quantities.js';
import { hrefOf, hrefOfPath } from '../../data/address.js';
import { useQuery, useRate } from '../../data/query.js';
import { Badge, Card, Loaded, ToneIcon } from '../../parts/layout.js';
import { Table } from '../../parts/table.js';
import { Ago, Message, Name, rateText } from '../../parts/text.js';
import { OpenAlerts } from '../alerts.js';
import type { PageProps } from '../page.js';
import { Expected } from './expected.js';
import { Trends } from './trends.js';
import { judge, type Verdict } from './verdict.js';
import { Vitals } from './vitals.js';

const SHOWN_ARRIVALS = 6;

export function OverviewPage({ status }: PageProps): VNode {
  const expectations = useQuery(listExpectations, {});
  const arrivals = useQuery(listArrivals, { limit: SHOWN_ARRIVALS });
  const writtenAtMs = Math.max(
    arrivals.data?.[0]?.writtenAtMs ?? 0,
    ...(expectations.data ?? []).map(({ lastArrivedAtMs }) => lastArrivedAtMs ?? 0),
  );
  const error = status.error ?? expectations.error ?? arrivals.error;
  let verdict: Verdict = { tone: 'neutral', headline: 'Checking…', reason: 'Asking the appliance.' };
  if (error) verdict = { tone: 'critical', headline: 'The state of the backups is unknown', reason: error };
  else if (status.data && expectations.data && arrivals.data) {
    verdict = judge(status.data, expectations.data, writtenAtMs || undefined);
  }

  return (
    <>
      <section class={`card verdict ${verdict.tone}`}>
        <header>
          <ToneIcon tone={verdict.tone} />
          <div>
            <h1 aria-live="polite">{verdict.headline}</h1>
            <Message text={verdict.reason} />
          </div>
          {!error && <Traffic status={status.data} />}
        </header>
        {status.data && !error && <Vitals status={status.data} writtenAtMs={writtenAtMs || undefined} />}
      </section>
      {status.data && status.data.problems.length > 0 && <Problems />}
      <Trends />
      <div class="columns">
        <Card title="Latest backups">
          <Loaded query={arrivals}>{(rows) => <Arrivals rows={rows} />}</Loaded>
        </Card>
        <Expected query={expectations} />
      </div>
    </>
  );
}

function Traffic({ status }: { status: Status | undefined }): VNode {
  const written = useRate(status, status?.writtenBytes);
  const read = useRate(status, status?.readBytes);
  return (
    <div class="actions">
      {written > 0 && <Badge>Receiving {rateText(written)}</Badge>}
      {read > 0 && <Badge>Restoring {rateText(read)}</Badge>}
    </div>
  );
}

function Problems(): VNode {
  return (
    <Card title="Alerts">
      <Loaded query={useQuery(listAlerts, {})}>{(alerts) => <OpenAlerts alerts={alerts} />}</Loaded>
    </Card>
  );
}

function Arrivals({ rows }: { rows: Arrival[] }): VNode {
  return (
    <Table
      rows={rows}
      keyOf={({ path }) => path}
      columns={{
        Backup: ({ path }) => (
          <a href={hrefOfPath(path)}>
            <Name of={path} />
          </a>
        ),
        Written: ({ writtenAtMs }) => <Ago timeMs={writtenAtMs} />,
        Size: ({ sizeBytes }) => formatBytes(sizeBytes),
        Added: ({ addedBytes }) => formatBytes(addedBytes),
      }}
      figures={['Size', 'Added']}
      empty={
        <>
          Written cartridges, and files of 8 MiB or more, appear here. <a href={hrefOf('clients')}>Connect a client</a>.
        </>
      }
    />
  );
}
