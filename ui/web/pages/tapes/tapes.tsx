import { Pencil, Plus, Trash2, Upload } from 'lucide-preact';
import type { VNode } from 'preact';
import { type Library, listLibraries, removeLibrary } from '../../../../appliance/api/schema/libraries.js';
import { formatBytes, formatCount } from '../../../../common/quantities.js';
import { go, hrefOf } from '../../data/address.js';
import { api } from '../../data/api.js';
import { LIVE_MS, useQuery } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { confirm } from '../../parts/dialog.js';
import { Card, Details, Empty, Loaded, Page, Tabs } from '../../parts/layout.js';
import { policyText } from '../../parts/retention.js';
import { Name } from '../../parts/text.js';
import type { PageProps } from '../page.js';
import { Cabinet } from './cabinet.js';
import { CartridgeList } from './cartridge-list.js';
import { LibraryDialog } from './library-dialog.js';
import { ImportDialog, NewCartridgesDialog } from './new-cartridges.js';

/** Its views are `cartridges`, and `library/NAME`. */
export function TapesPage({ parts: [view, name] }: PageProps): VNode {
  const query = useQuery(listLibraries, {}, LIVE_MS);
  const libraries = query.data ?? [];
  const library = view === 'cartridges' ? undefined : name ? libraries.find((it) => it.name === name) : libraries[0];
  const hrefOfLibrary = (library: string): string => hrefOf('tapes', 'library', library);
  const all = hrefOf('tapes', 'cartridges');
  const actions = (
    <>
      <Action label="New library" icon={Plus} opens={<LibraryDialog />} />
      {library && <Action label="Import" icon={Upload} opens={<ImportDialog library={library} />} />}
      {library && (
        <Action label="New cartridges" icon={Plus} opens={<NewCartridgesDialog library={library} />} isPrimary />
      )}
    </>
  );
  return (
    <Page title="Tapes" actions={actions}>
      <Tabs
        of={[...libraries.map(({ name }): [string, string] => [hrefOfLibrary(name), name]), [all, 'All cartridges']]}
        current={view === 'cartridges' ? all : hrefOfLibrary(library?.name ?? '')}
      />
      <Loaded query={query}>
        {() => {
          if (view === 'cartridges') return <CartridgeList />;
          if (!library) return <Empty>There is no such library.</Empty>;
          return (
            <>
              <Cabinet key={library.name} library={library} />
              <About library={library} />
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}

function About({ library }: { library: Library }): VNode {
  const { chapUser, mutualChapUser, sessions } = library;
  const actions = (
    <>
      <Action label="Edit" icon={Pencil} opens={<LibraryDialog library={library} />} />
      <Action label="Remove" icon={Trash2} does={() => confirmRemoval(library)} />
    </>
  );
  return (
    <Card title={`About ${library.name}`} actions={actions}>
      <Details
        of={{
          Target: <code>{library.targetName}</code>,
          Changer: `${library.changerModel}, serial ${library.serial}`,
          Drives: library.driveModel,
          Holds: `${formatBytes(library.usedBytes)} on ${formatCount(library.cartridges, 'cartridge')}`,
          Clients: library.networks.join(', ') || 'none',
          Initiators: <Name of={library.initiators.join(', ') || 'any'} />,
          CHAP: <Name of={chapUser ? `${chapUser}${mutualChapUser ? `, mutual as ${mutualChapUser}` : ''}` : 'off'} />,
          Retention: policyText(library.retention),
          'Logged in': (
            <Name of={sessions.map((it) => `${it.initiatorName} at ${it.address}`).join(', ') || 'no one'} />
          ),
        }}
      />
    </Card>
  );
}

function confirmRemoval({ name, cartridges }: Library): void {
  confirm({
    title: `Remove the library ${name}?`,
    verb: 'Remove',
    consequence: `Its hosts lose their drives, even in the middle of a backup. The shelf takes its ${formatCount(cartridges, 'cartridge')}.`,
    name,
    act: () => api.call(removeLibrary, { name }).then(() => go('tapes')),
  });
}
