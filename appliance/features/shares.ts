import { formatBytes } from '../../common/quantities.js';
import { attempt, type FileSystem, type Share as ShareRecord, type ShareSettings } from '../../nas/index.js';
import { route } from '../api/route.js';
import { addShare, changeShare, getShare, listShares, removeShare, type Share } from '../api/schema/shares.js';
import type { Fact, Problem } from '../api/schema/status.js';
import type { Feature } from '../feature.js';
import type { SmbFeature } from './smb.js';

const QUOTA_WARNING_FRACTION = 0.9;

export function sharesFeature(fs: FileSystem, smb: SmbFeature): Feature {
  const describe = (share: ShareRecord): Share => {
    const { name, networks, readOnly, rootSquash, smbUsers, quotaBytes, retention } = share;
    const { usedBytes, freeBytes } = fs.shares.space(share);
    return { name, networks, readOnly, rootSquash, smbUsers, quotaBytes, retention, usedBytes, freeBytes };
  };
  const all = (): Share[] => fs.shares.list().map(describe);
  const withKnownUsers = ({ smbUsers, ...rest }: Partial<ShareSettings>): Partial<ShareSettings> => ({
    ...rest,
    smbUsers: smbUsers && [...new Set(smbUsers.map((name) => smb.users.get(name).name))],
  });

  return {
    routes: [
      route(listShares, all),
      route(getShare, ({ name }) => describe(fs.shares.get(name))),
      route(addShare, ({ name, ...settings }) =>
        smb.changing(async () => describe(await fs.shares.create(name, withKnownUsers(settings)))),
      ),
      route(changeShare, ({ name, ...settings }) =>
        smb.changing(async () => describe(await fs.shares.update(name, withKnownUsers(settings)))),
      ),
      route(removeShare, ({ name, force }) => ({
        title: `Remove the share ${fs.shares.get(name).name}`,
        async run() {
          await smb.changing(() => attempt(`remove the share ${name}`, () => fs.shares.remove(name, { force })));
          return {};
        },
      })),
    ],
    facts: () => irreducibleFacts(fs),
    problems: () => all().flatMap(quotaProblems),
    metrics: () =>
      all().map(({ name, usedBytes }) => ({
        name: 'share_used_bytes',
        help: "The sum of a share's files' sizes",
        labels: { share: name },
        value: usedBytes,
      })),
  };
}

async function irreducibleFacts(fs: FileSystem): Promise<Fact[]> {
  const [newest, ...others] = await fs.recentBackups.irreducible();
  const [path] = newest === undefined ? [] : await fs.pathsOfObject(newest, 1);
  if (path === undefined) return [];
  const subject = others.length === 0 ? `${path} seems` : `${path} and ${others.length} more seem`;
  const advice = 'which defeats deduplication. Turn that off in the backup program.';
  return [{ label: 'Advice', text: `${subject} to be compressed or encrypted, ${advice}` }];
}

function quotaProblems({ name, usedBytes, quotaBytes }: Share): Problem[] {
  if (quotaBytes === null || usedBytes < QUOTA_WARNING_FRACTION * quotaBytes) return [];
  const state = `The share ${name} has used ${formatBytes(usedBytes)} of its quota of ${formatBytes(quotaBytes)}.`;
  const remedy = `Remove old backups, or raise it with \`capstan share set ${name} --quota SIZE\`.`;
  return [{ key: `quota/${name}`, severity: 'warning', message: `${state} ${remedy}` }];
}
