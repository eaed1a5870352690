import { CassetteTape, File, FileSymlink, Folder, Upload } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { urlOf } from '../../../../appliance/api/schema/client.js';
import {
  type Entry,
  getFile,
  getMembers,
  type Listing,
  listFiles,
  TAPE_PREFIX,
} from '../../../../appliance/api/schema/files.js';
import { formatBytes } from '../../../../common/quantities.js';
import { hrefOf, hrefOfPath } from '../../data/address.js';
import { SLOW_MS, useQuery } from '../../data/query.js';
import { Action, DownloadLink } from '../../parts/action.js';
import { Card, Loaded, Notice, Page, Tabs } from '../../parts/layout.js';
import { LockBadge } from '../../parts/retention.js';
import { Table, useCursor } from '../../parts/table.js';
import { Message, Name, When } from '../../parts/text.js';
import type { PageProps } from '../page.js';
import { CloneAction, DeleteAction, LockActions, UploadDialog } from './file-actions.js';

const ICONS = { directory: Folder, file: File, other: File, symlink: FileSymlink, link: FileSymlink };

const isOnTape = (path: string): boolean => path.startsWith(TAPE_PREFIX);
const isRoot = (path: string): boolean => path === '' || path === TAPE_PREFIX;
const isInSnapshots = (path: string): boolean => path.split('/')[1] === '.snapshots';
const childOf = (path: string, name: string): string => (isRoot(path) ? path + name : `${path}/${name}`);

export function FilesPage({ parts }: PageProps): VNode {
  const path = parts.join('/');
  const [shares, tapes] = [hrefOf('files'), hrefOfPath(TAPE_PREFIX)];
  return (
    <Page title="Files">
      <Tabs
        of={[
          [shares, 'In shares'],
          [tapes, 'On cartridges'],
        ]}
        current={isOnTape(path) ? tapes : shares}
      />
      <Browser key={path} path={path} />
    </Page>
  );
}

function Browser({ path }: { path: string }): VNode {
  // Once learnt, these hold while the next page loads.
  const [isArchive, setArchive] = useState(false);
  const [isInTar, setInTar] = useState(false);
  const [isLong, setLong] = useState(false);
  const [start, setStart] = useState('');
  const cursor = useCursor(path, start ? justBefore(start) : undefined);

  const query = useQuery(
    listFiles,
    { path: isArchive ? `${path}/` : path, ...cursor.paging },
    isInTar ? SLOW_MS : undefined,
  );
  const listing = query.data;
  if (listing?.of === 'archive') setArchive(true);
  if (listing?.of === 'members') setInTar(true);
  if (listing?.next !== undefined) setLong(true);

  // A cartridge's files go by number, not by name.
  const isByName = isInTar || isRoot(path) || !isOnTape(path);

  const actions = (
    <>
      {isByName && isLong && (
        <input
          type="search"
          aria-label="Jump to a name"
          placeholder="Jump to a name"
          onInput={(event) => setStart(event.currentTarget.value)}
        />
      )}
      {isArchive && <DownloadLink href={urlOf(getFile, { path })} label="Download the tar" />}
      {isInTar && !isArchive && <DownloadLink href={urlOf(getMembers, { path })} label="Download as a tar" />}
      {listing?.of === 'directory' && path !== '' && !isOnTape(path) && !isInSnapshots(path) && (
        <Action label="Upload" icon={Upload} opens={<UploadDialog directory={path} />} />
      )}
    </>
  );
  return (
    <Card title={<Trail path={path} />} actions={actions}>
      {listing?.warning && (
        <Notice tone="warning">
          <Message text={listing.warning} />
        </Notice>
      )}
      {cursor.pager(listing?.next)}
      <Loaded query={query}>{(data) => <Entries path={path} listing={data} />}</Loaded>
    </Card>
  );
}

/** A cursor whose page starts with the names that begin with `name`, and includes `name` itself. */
function justBefore(name: string): string {
  const characters = [...name];
  const last = characters.pop()!.codePointAt(0)!;
  return `${characters.join('')}${String.fromCodePoint(Math.max(0, last - 1))}\u{10ffff}`;
}

function Trail({ path }: { path: string }): VNode {
  const root = isOnTape(path) ? TAPE_PREFIX : '';
  const names = path.slice(root.length).split('/').filter(Boolean);
  const paths = names.map((_, index) => root + names.slice(0, index + 1).join('/'));
  return (
    <span class="trail">
      <a href={hrefOfPath(root)}>{root ? 'Cartridges' : 'Shares'}</a>
      {paths.map((step, index) => (
        <a key={step} href={hrefOfPath(step)} aria-current={step === path ? 'page' : undefined}>
          <Name of={names[index]!} />
        </a>
      ))}
    </span>
  );
}

function Entries({ path, listing }: { path: string; listing: Listing }): VNode {
  const isItself = listing.of === 'file' || listing.of === 'archive';
  const pathOf = ({ name }: Entry): string => (isItself ? path : childOf(path, name));
  const hasAdded = listing.items.some(({ addedBytes }) => addedBytes !== undefined);
  return (
    <Table
      rows={listing.items}
      keyOf={({ name }) => name}
      columns={{
        Name: (entry) => <EntryName entry={entry} path={pathOf(entry)} isLink={!isItself} />,
        Modified: ({ modifiedAtMs }) => modifiedAtMs !== undefined && <When timeMs={modifiedAtMs} />,
        Size: ({ kind, sizeBytes }) => (kind === 'file' || sizeBytes > 0) && formatBytes(sizeBytes),
        ...(hasAdded && { Added: ({ addedBytes }: Entry) => addedBytes !== undefined && formatBytes(addedBytes) }),
      }}
      figures={['Size', 'Added']}
      actions={(entry) => <EntryActions entry={entry} path={pathOf(entry)} isMember={listing.archive !== undefined} />}
      empty="There is nothing here."
    />
  );
}

function EntryName({ entry, path, isLink }: { entry: Entry; path: string; isLink: boolean }): VNode {
  const { name, kind, target, lock } = entry;
  const Icon = isOnTape(path) && !path.includes('/') ? CassetteTape : ICONS[kind];
  return (
    <span class="entry">
      <Icon />
      <span>
        {isLink && (kind === 'directory' || kind === 'file') ? (
          <a href={hrefOfPath(path)}>
            <Name of={name} />
          </a>
        ) : (
          <Name of={name} />
        )}
        {target !== undefined && (
          <span class="muted">
            {' → '}
            <Name of={target} />
          </span>
        )}{' '}
        {lock && <LockBadge lock={lock} />}
      </span>
    </span>
  );
}

function EntryActions({ entry, path, isMember }: { entry: Entry; path: string; isMember: boolean }): VNode {
  const { name, kind, lock } = entry;
  const isInShare = !isMember && !isOnTape(path) && path.includes('/');
  const isChangeable = isInShare && !isInSnapshots(path);
  const canLift = lock?.mode === 'governance' || kind === 'directory';
  return (
    <>
      {(kind === 'file' || kind === 'link') && <DownloadLink href={urlOf(getFile, { path })} subject={name} />}
      {isMember && kind === 'directory' && <DownloadLink href={urlOf(getMembers, { path })} subject={name} />}
      {isInShare && <CloneAction path={path} subject={name} />}
      {isChangeable && <LockActions path={path} subject={name} canLift={canLift} />}
      {isChangeable && !lock && <DeleteAction path={path} entry={entry} />}
    </>
  );
}
