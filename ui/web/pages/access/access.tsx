import type { VNode } from 'preact';
import { listAudit } from '../../../../appliance/api/schema/audit.js';
import { hrefOf } from '../../data/address.js';
import { useQuery } from '../../data/query.js';
import { Badge, Card, Loaded, Page, Tabs } from '../../parts/layout.js';
import { Table, useCursor } from '../../parts/table.js';
import { Name, When } from '../../parts/text.js';
import type { PageProps } from '../page.js';
import { Tokens } from './tokens.js';
import { Users } from './users.js';

export function AccessPage({ parts }: PageProps): VNode {
  const [accounts, audit] = [hrefOf('access'), hrefOf('access', 'audit')];
  const isAudit = parts[0] === 'audit';
  return (
    <Page title="Access">
      <Tabs
        of={[
          [accounts, 'Users and tokens'],
          [audit, 'Audit log'],
        ]}
        current={isAudit ? audit : accounts}
      />
      {isAudit && <Audit />}
      {!isAudit && <Users />}
      {!isAudit && <Tokens />}
    </Page>
  );
}

function Audit(): VNode {
  const cursor = useCursor('audit');
  const query = useQuery(listAudit, cursor.paging);
  return (
    <Card>
      {cursor.pager(query.data?.next)}
      <Loaded query={query}>
        {({ items }) => (
          <Table
            rows={items}
            keyOf={({ id }) => id}
            columns={{
              Action: ({ action, details }) => (
                <div>
                  <Name of={action} />
                  <small>{details !== '{}' && <Name of={details} />}</small>
                </div>
              ),
              Who: ({ actor, address }) => (
                <div class="unbroken">
                  <Name of={actor} />
                  <small>{address}</small>
                </div>
              ),
              Outcome: ({ outcome }) => <Badge tone={outcome === 'ok' ? 'ok' : 'warning'}>{outcome}</Badge>,
              Time: ({ atMs }) => <When timeMs={atMs} />,
            }}
            empty="Nothing has been done yet."
          />
        )}
      </Loaded>
    </Card>
  );
}
