import { FolderOpen, Pencil, Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { getShare, listShares, removeShare, type Share } from '../../../../appliance/api/schema/shares.js';
import { formatBytes, formatDuration } from '../../../../common/quantities.js';
import { go, hrefOf, hrefOfPath } from '../../data/address.js';
import { runJob } from '../../data/api.js';
import { useQuery } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { confirm } from '../../parts/dialog.js';
import { Badge, Card, Details, Loaded, Meter, Page } from '../../parts/layout.js';
import { policyText } from '../../parts/retention.js';
import { Table } from '../../parts/table.js';
import { Name } from '../../parts/text.js';
import type { PageProps } from '../page.js';
import { ShareDialog } from './share-dialog.js';
import { SmbUsers } from './smb-users.js';
import { Snapshots } from './snapshots.js';

export function SharesPage({ parts: [name] }: PageProps): VNode {
  return name === undefined ? <AllShares /> : <OneShare name={name} />;
}

function AllShares(): VNode {
  const shares = useQuery(listShares, {});
  return (
    <Page title="Shares" actions={<Action label="New share" icon={Plus} opens={<ShareDialog />} isPrimary />}>
      <Card>
        <Loaded query={shares}>
          {(rows) => (
            <Table
              rows={rows}
              keyOf={({ name }) => name}
              columns={{
                Share: ({ name, readOnly }) => (
                  <>
                    <a href={hrefOf('shares', name)}>{name}</a> {readOnly && <Badge>read-only</Badge>}
                  </>
                ),
                Clients: ({ networks }) => networks.join(', ') || 'none',
                Retention: ({ retention }) => policyText(retention),
                Used: usageOf,
              }}
              figures={['Used']}
              actions={(share) => (
                <>
                  <a
                    class="button quiet"
                    href={hrefOfPath(share.name)}
                    title="Browse"
                    aria-label={`Browse ${share.name}`}
                  >
                    <FolderOpen />
                  </a>
                  <Action label="Edit" icon={Pencil} subject={share.name} opens={<ShareDialog share={share} />} />
                </>
              )}
              empty="None. A share is a directory that clients reach by NFS or SMB."
            />
          )}
        </Loaded>
      </Card>
      <SmbUsers shares={shares.data?.map(({ name }) => name) ?? []} />
    </Page>
  );
}

function usageOf({ name, usedBytes, quotaBytes }: Share): VNode | string {
  if (quotaBytes === null) return formatBytes(usedBytes);
  return (
    <div class="usage">
      {formatBytes(usedBytes)} of {formatBytes(quotaBytes)}
      <Meter label={`The quota of ${name}`} used={usedBytes} total={quotaBytes} />
    </div>
  );
}

function OneShare({ name }: { name: string }): VNode {
  const query = useQuery(getShare, { name });
  const share = query.data;
  const actions = share && (
    <>
      <a class="button" href={hrefOfPath(name)}>
        <FolderOpen /> Browse
      </a>
      <Action label="Edit" icon={Pencil} opens={<ShareDialog share={share} />} />
      <Action label="Remove" icon={Trash2} does={() => confirmRemoval(share)} />
    </>
  );
  const title = (
    <>
      <a href={hrefOf('shares')}>Shares</a> / <Name of={name} />
    </>
  );
  return (
    <Page title={title} actions={actions}>
      <Card>
        <Loaded query={query}>{detailsOf}</Loaded>
      </Card>
      {share && <Snapshots share={name} />}
    </Page>
  );
}

function detailsOf(share: Share): VNode {
  const { retention } = share;
  return (
    <Details
      of={{
        Used: usageOf(share),
        Free: formatBytes(share.freeBytes),
        Clients: share.networks.join(', ') || 'none',
        'SMB users': share.smbUsers.join(', ') || 'none',
        Access: `${share.readOnly ? 'read-only' : 'read and write'}${share.rootSquash ? ', with root as nobody' : ''}`,
        Retention: `${policyText(retention)}${retention ? `, from ${formatDuration(retention.delayMs)} after a file's last write` : ''}`,
      }}
    />
  );
}

function confirmRemoval({ name, usedBytes }: Share): void {
  confirm({
    title: `Remove the share ${name}?`,
    verb: 'Remove it for good',
    consequence: `Its ${formatBytes(usedBytes)} of files, and all its snapshots, are deleted. This cannot be undone.`,
    name,
    act: () => runJob(removeShare, { name, force: true }).then(() => go('shares')),
  });
}
