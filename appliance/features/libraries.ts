import { formatCount } from '../../common/quantities.js';
import { defaultSettings, type Library, type Portal, Vtl } from '../../vtl/index.js';
import { route } from '../api/route.js';
import {
  addLibrary,
  changeLibrary,
  getLibrary,
  listElements,
  listLibraries,
  removeLibrary,
} from '../api/schema/libraries.js';
import type { Hint, Problem } from '../api/schema/status.js';
import type { Appliance, Feature, Metric } from '../feature.js';
import { pageByIndex } from '../tape/paging.js';
import { withChanges } from '../tape/settings.js';
import { describeCartridge, describeLibrary } from '../tape/views.js';

const DEFAULT_LIBRARY = 'vtl0';
const DEFAULT_CARTRIDGES = 20;

export async function librariesFeature(appliance: Appliance): Promise<Feature & { vtl: Vtl }> {
  const { settings, retentionNowMs } = appliance;
  const vtl = await Vtl.open(appliance);
  const { libraries } = vtl;
  const naming = { hasUniqueName: settings.iscsi.uniqueNames };
  await appliance.once('create the default library', async () => {
    const library = libraries.list()[0] ?? (await libraries.create(DEFAULT_LIBRARY, naming));
    if (library.cartridges.length === 0) await vtl.cartridges.create({ count: DEFAULT_CARTRIDGES });
  });
  const portal = await vtl.serve({
    address: settings.listen,
    port: settings.iscsi.port,
    advertise: settings.advertise,
  });
  const describe = (library: Library) => describeLibrary(library, portal.sessions);

  return {
    vtl,
    routes: [
      route(listLibraries, () => libraries.list().map(describe)),
      route(getLibrary, ({ name }) => describe(libraries.get(name))),
      route(listElements, ({ name, kind, ...paging }) => {
        const library = libraries.get(name);
        const elements = library.elements(kind);
        return pageByIndex(elements.length, paging, (index) => {
          const cartridge = library.at(elements[index]!);
          return {
            number: elements[index]!.number,
            cartridge: cartridge && describeCartridge(cartridge, retentionNowMs()),
          };
        });
      }),
      route(addLibrary, ({ name, ...changes }) =>
        libraries.create(name, { ...withChanges(defaultSettings(), changes), ...naming }).then(describe),
      ),
      route(changeLibrary, ({ name, ...changes }) =>
        libraries.update(name, (now) => withChanges(now, changes)).then(describe),
      ),
      route(removeLibrary, async ({ name }) => ({ shelved: await libraries.remove(name) })),
    ],
    services: () => [{ name: 'iscsi', port: portal.port }],
    facts: () => [{ label: 'Tape', text: summaryOf(vtl) }],
    problems: () => libraries.list().flatMap(problemsOf),
    metrics: () => libraries.list().flatMap((library) => metricsOf(library, portal)),
    hints: (host) =>
      libraries
        .list()
        .slice(0, 1)
        .map((library) => hintFor(library, `${host}:${portal.port}`)),
    stop: () => vtl.close(),
  };
}

function summaryOf({ libraries, cartridges }: Vtl): string {
  const drives = libraries.list().flatMap((library) => library.drives);
  return [
    formatCount(libraries.list().length, 'library', 'libraries'),
    formatCount(cartridges.count, 'cartridge'),
    `${drives.filter(({ cartridge }) => cartridge).length} of ${formatCount(drives.length, 'drive')} loaded`,
  ].join(', ');
}

function problemsOf({ name, drives }: Library): Problem[] {
  return drives
    .filter(({ isUnreadable }) => isUnreadable)
    .map(({ number, cartridge }) => ({
      key: `unreadable-cartridge/${cartridge?.barcode}`,
      severity: 'critical',
      message: `Drive ${number} of ${name} cannot load ${cartridge?.barcode}. The log says why; run \`capstan scrub\`.`,
    }));
}

function metricsOf({ name: library, drives, cartridges }: Library, portal: Portal): Metric[] {
  const sessions = portal.sessions.filter((session) => session.library === library);
  return [
    { name: 'tape_cartridges', help: 'Cartridges in a library', labels: { library }, value: cartridges.length },
    { name: 'iscsi_sessions', help: 'Hosts logged in to a library', labels: { library }, value: sessions.length },
    ...drives.flatMap(({ number, cartridge, activity: { writtenBytes, readBytes, readErrors, writeErrors } }) => {
      const labels = { library, drive: String(number) };
      return [
        { name: 'tape_drive_loaded', help: 'Whether a drive holds a cartridge', labels, value: cartridge ? 1 : 0 },
        { name: 'tape_written_bytes_total', help: 'Bytes written by a drive', labels, value: writtenBytes },
        { name: 'tape_read_bytes_total', help: 'Bytes read by a drive', labels, value: readBytes },
        { name: 'tape_errors_total', help: 'Reads and writes that failed', labels, value: readErrors + writeErrors },
      ];
    }),
  ];
}

function hintFor({ name, targetName }: Library, portal: string): Hint {
  return {
    title: `iSCSI, for the tape library ${name}:`,
    commands: [
      `iscsiadm -m discovery -t sendtargets -p ${portal}`,
      `iscsiadm -m node -T ${targetName} --login`,
      'mtx -f /dev/sch0 load 1 0 && tar -cf /dev/nst0 /etc',
    ],
  };
}
