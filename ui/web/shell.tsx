import {
  Bell,
  CassetteTape,
  ChartPie,
  CloudUpload,
  Files,
  FolderTree,
  Gauge,
  HardDrive,
  ListChecks,
  LogOut,
  type LucideIcon,
  Menu,
  Plug,
  Server,
  UserRound,
  Users,
} from 'lucide-preact';
import type { VNode } from 'preact';
import { useEffect, useErrorBoundary, useRef, useState } from 'preact/hooks';
import { signOut } from '../../appliance/api/schema/access.js';
import { getStatus, type Status } from '../../appliance/api/schema/status.js';
import { messageOf } from '../../common/errors.js';
import { address, hrefOf } from './data/address.js';
import { api, isAdmin, session } from './data/api.js';
import { LIVE_MS, useQuery } from './data/query.js';
import { useStore } from './data/store.js';
import { AccessPage } from './pages/access/access.js';
import { AccountDialog } from './pages/access/account.js';
import { AlertsPage } from './pages/alerts.js';
import { ClientsPage } from './pages/clients.js';
import { FilesPage } from './pages/files/files.js';
import { JobsPage } from './pages/jobs.js';
import { OffsitePage } from './pages/offsite/offsite.js';
import { OverviewPage } from './pages/overview/overview.js';
import type { PageProps } from './pages/page.js';
import { SharesPage } from './pages/shares/shares.js';
import { DisksPage } from './pages/storage/disks.js';
import { SpacePage } from './pages/storage/space.js';
import { SystemPage } from './pages/system.js';
import { TapesPage } from './pages/tapes/tapes.js';
import { DialogHost, openDialog } from './parts/dialog.js';
import { Badge, Brand, Failure } from './parts/layout.js';
import { reportFailure, Toasts } from './parts/toasts.js';

interface Section {
  title: string;
  icon: LucideIcon;
  View(props: PageProps): VNode;
  isForAdmins?: boolean;
  badge?(status: Status): VNode | false;
}

/** By the first part of their addresses. */
const SECTIONS: Record<string, Section> = {
  overview: { title: 'Overview', icon: Gauge, View: OverviewPage },
  alerts: {
    title: 'Alerts',
    icon: Bell,
    View: AlertsPage,
    badge: ({ health, problems }) => problems.length > 0 && <Badge tone={health}>{problems.length}</Badge>,
  },
  tapes: { title: 'Tapes', icon: CassetteTape, View: TapesPage },
  shares: { title: 'Shares', icon: FolderTree, View: SharesPage },
  files: { title: 'Files', icon: Files, View: FilesPage },
  space: { title: 'Space', icon: ChartPie, View: SpacePage },
  disks: { title: 'Disks', icon: HardDrive, View: DisksPage },
  offsite: { title: 'Off-site', icon: CloudUpload, View: OffsitePage },
  jobs: {
    title: 'Jobs',
    icon: ListChecks,
    View: JobsPage,
    badge: ({ runningJobs }) => runningJobs > 0 && <Badge>{runningJobs}</Badge>,
  },
  clients: { title: 'Clients', icon: Plug, View: ClientsPage },
  access: { title: 'Access', icon: Users, View: AccessPage, isForAdmins: true },
  system: { title: 'System', icon: Server, View: SystemPage },
};

export function Shell(): VNode {
  const place = useStore(address);
  const user = useStore(session);
  const status = useQuery(getStatus, {}, LIVE_MS);
  const [isMenuOpen, setMenuOpen] = useState(false);
  const main = useRef<HTMLElement>(null);

  const sections = Object.entries(SECTIONS).filter(([, { isForAdmins }]) => isAdmin() || !isForAdmins);
  const [current, section] = sections.find(([name]) => name === place[0]) ?? sections[0]!;
  useEffect(() => {
    const warning = status.error || status.data?.problems.length ? '(!) ' : '';
    document.title = `${warning}${section.title} · ${status.data?.hostname ?? 'Capstan'}`;
  });
  useEffect(
    () =>
      address.watch(() => {
        setMenuOpen(false);
        main.current!.focus({ preventScroll: true });
        scrollTo(0, 0);
      }),
    [],
  );

  return (
    <div class="shell">
      <button type="button" class="skip" onClick={() => main.current!.focus()}>
        Skip to the page
      </button>
      <aside class={isMenuOpen ? 'open' : undefined}>
        <header>
          <Brand />
          <button
            type="button"
            class="quiet"
            aria-label="Menu"
            aria-expanded={isMenuOpen}
            onClick={() => setMenuOpen(!isMenuOpen)}
          >
            <Menu />
          </button>
        </header>
        <nav aria-label="Sections">
          {sections.map(([name, { title, icon: Icon, badge }]) => (
            <a key={name} href={hrefOf(name)} aria-current={name === current ? 'page' : undefined}>
              <Icon /> {title} {status.data && badge?.(status.data)}
            </a>
          ))}
        </nav>
        <footer>
          <button type="button" class="quiet" title="Your account" onClick={() => openDialog(<AccountDialog />)}>
            <UserRound /> <span>{user.name}</span>
          </button>
          <button type="button" class="quiet" title="Sign out" aria-label="Sign out" onClick={leave}>
            <LogOut />
          </button>
        </footer>
      </aside>
      <main ref={main} tabIndex={-1}>
        <Guarded key={current} section={section} parts={place.slice(1)} status={status} />
      </main>
      <DialogHost />
      <Toasts />
    </div>
  );
}

/** A page that cannot be drawn must not go on showing its last good news. */
function Guarded({ section: { View }, ...props }: PageProps & { section: Section }): VNode {
  const [error] = useErrorBoundary((thrown) => reportError(thrown));
  return error ? <Failure text={`this page cannot be shown: ${messageOf(error)}. Reload it.`} /> : <View {...props} />;
}

function leave(): void {
  api.call(signOut, {}).then(() => location.reload(), reportFailure);
}
