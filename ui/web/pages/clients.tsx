import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { listHints, type Status } from '../../../appliance/api/schema/status.js';
import { useQuery } from '../data/query.js';
import { CopyLine } from '../parts/action.js';
import { Badge, Card, Loaded, Notice, Page } from '../parts/layout.js';
import { Table } from '../parts/table.js';
import { Message } from '../parts/text.js';
import type { PageProps } from './page.js';

export function ClientsPage({ status }: PageProps): VNode {
  const [host, setHost] = useState('');
  const hints = useQuery(listHints, { host: host || undefined });
  return (
    <Page title="Clients">
      {status.data && /^(127\.|::1$|localhost$)/.test(status.data.listen) && (
        <Notice tone="neutral">
          <Message text="The daemon listens on loopback only. To serve other machines, set `listen` in `capstan.toml`, and admit their networks to a share or a library." />
        </Notice>
      )}
      <Card
        title="Commands to run on a client"
        actions={
          <input
            aria-label="The name that clients know the appliance by"
            placeholder="Use another host name"
            onInput={(event) => setHost(event.currentTarget.value.trim())}
          />
        }
      >
        <Loaded query={hints}>
          {(all) =>
            all.map(({ title, commands }) => (
              <div key={title} class="hint">
                <Message text={title} />
                {commands.map((command) => (
                  <CopyLine key={command} text={command} />
                ))}
              </div>
            ))
          }
        </Loaded>
      </Card>
      <Card title="Services">
        <Loaded query={status}>{(data) => <Services status={data} />}</Loaded>
      </Card>
    </Page>
  );
}

function Services({ status }: { status: Status }): VNode {
  return (
    <Table
      rows={status.services}
      keyOf={({ name }) => name}
      columns={{
        Service: ({ name }) => (name === 'iscsi' ? 'iSCSI' : name.toUpperCase()),
        State: ({ port }) => (port === undefined ? <Badge>off</Badge> : <Badge tone="ok">on</Badge>),
        Listens: ({ address = status.listen, port }) => port && `${address}, port ${port}`,
        Note: ({ note }) => note && <Message text={note} />,
      }}
      empty="None."
    />
  );
}
