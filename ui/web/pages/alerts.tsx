import { Send } from 'lucide-preact';
import type { VNode } from 'preact';
import { type Alert, acknowledgeAlert, listAlerts, testAlerts } from '../../../appliance/api/schema/alerts.js';
import { api } from '../data/api.js';
import { useQuery } from '../data/query.js';
import { Action } from '../parts/action.js';
import { Badge, Card, Empty, Loaded, Page, ToneIcon } from '../parts/layout.js';
import { Table } from '../parts/table.js';
import { Ago, Message, When } from '../parts/text.js';
import { report } from '../parts/toasts.js';

export function AlertsPage(): VNode {
  return (
    <Page title="Alerts" actions={<Action label="Send a test" icon={Send} does={sendTest} />}>
      <Loaded query={useQuery(listAlerts, {})}>
        {(alerts) => (
          <>
            <Card title="Open">
              <OpenAlerts alerts={alerts} />
            </Card>
            <Card title="Resolved">
              <Table
                rows={alerts.filter(({ resolvedAtMs }) => resolvedAtMs !== undefined)}
                keyOf={({ id }) => id}
                columns={{
                  Alert: ({ message }) => <Message text={message} />,
                  Severity: ({ severity }) => <Badge tone={severity}>{severity}</Badge>,
                  Raised: ({ raisedAtMs }) => <When timeMs={raisedAtMs} />,
                  Resolved: ({ resolvedAtMs }) => <When timeMs={resolvedAtMs} />,
                }}
                empty="None lately."
              />
            </Card>
          </>
        )}
      </Loaded>
    </Page>
  );
}

/** The critical ones first. */
export function OpenAlerts({ alerts }: { alerts: Alert[] }): VNode {
  const open = alerts
    .filter(({ resolvedAtMs }) => resolvedAtMs === undefined)
    .sort((a, b) => Number(b.severity === 'critical') - Number(a.severity === 'critical'));
  if (open.length === 0) return <Empty>Nothing is wrong.</Empty>;
  return (
    <ul class="alerts">
      {open.map(({ id, severity, message, raisedAtMs, acknowledgedBy }) => (
        <li key={id}>
          <ToneIcon tone={severity} />
          <div>
            <Message text={message} />
            <small>
              {severity}, raised <Ago timeMs={raisedAtMs} />
              {acknowledgedBy && `, acknowledged by ${acknowledgedBy}`}
            </small>
          </div>
          {!acknowledgedBy && <Action label="Acknowledge" does={() => api.call(acknowledgeAlert, { id })} />}
        </li>
      ))}
    </ul>
  );
}

async function sendTest(): Promise<void> {
  for (const { channel, error } of await api.call(testAlerts, {})) {
    if (error) report(`Cannot send by ${channel}: ${error}`, 'critical');
    else report(`Sent by ${channel}.`);
  }
}
