import { join } from 'node:path';
import { Semaphore } from '../../common/semaphore.js';
import { type FileSystem, Samba, SmbUsers } from '../../nas/index.js';
import { route } from '../api/route.js';
import { addSmbUser, changeSmbUser, listSmbUsers, removeSmbUser, type SmbUser } from '../api/schema/smb.js';
import type { Hint } from '../api/schema/status.js';
import type { Appliance, Feature } from '../feature.js';

const STANDARD_PORT = 445;

export interface SmbFeature extends Feature {
  users: SmbUsers;
  /** Runs changes to shares and users one at a time, and has Samba follow each. */
  changing<T>(change: () => Promise<T>): Promise<T>;
}

export async function smbFeature(appliance: Appliance, fs: FileSystem): Promise<SmbFeature> {
  const { engine, settings, clock, log } = appliance;
  const users = await SmbUsers.open(engine.catalog);
  const directory = join(appliance.dataDirectory, 'samba');
  const samba = new Samba({ fs, users, directory, address: settings.listen, port: settings.smb.port, clock, log });
  await samba.sync();
  const turns = new Semaphore();
  const changing: SmbFeature['changing'] = (change) => turns.run(() => change().finally(() => samba.sync()));

  const describe = ({ name }: { name: string }): SmbUser => ({
    name,
    shares: fs.shares.list().flatMap((share) => (share.smbUsers.includes(name) ? share.name : [])),
  });

  /** Every share is looked up first, so that a wrong name changes nothing. */
  function granting(shareNames: string[]): (user: { name: string }) => Promise<SmbUser> {
    const wanted = shareNames.map((name) => fs.shares.get(name).id);
    return async (user) => {
      for (const { id, name, smbUsers } of fs.shares.list()) {
        if (wanted.includes(id) === smbUsers.includes(user.name)) continue;
        const others = smbUsers.filter((other) => other !== user.name);
        await fs.shares.update(name, { smbUsers: wanted.includes(id) ? [...others, user.name] : others });
      }
      return describe(user);
    };
  }

  return {
    users,
    changing,
    routes: [
      route(listSmbUsers, () => users.list().map(describe)),
      route(addSmbUser, ({ name, password, shares }) =>
        changing(async () => {
          const grant = granting(shares);
          return grant(await users.add(name, password));
        }),
      ),
      route(changeSmbUser, ({ name, password, shares }) =>
        changing(async () => {
          const grant = shares ? granting(shares) : describe;
          return grant(password === undefined ? users.get(name) : await users.setPassword(name, password));
        }),
      ),
      route(removeSmbUser, ({ name }) =>
        changing(async () => {
          await granting([])(users.get(name));
          await users.remove(name);
          return {};
        }),
      ),
    ],
    services: () => [{ name: 'smb', port: samba.status.port, note: samba.status.reason }],
    problems: () =>
      samba.status.failed
        ? [{ key: 'smb-off', severity: 'warning', message: `SMB is off: ${samba.status.reason}` }]
        : [],
    hints: (host) => (samba.status.port === undefined ? [] : connectHints(fs, host, samba.status.port)),
    stop: () => samba.stop(),
  };
}

function connectHints(fs: FileSystem, host: string, port: number): Hint[] {
  const share = fs.shares.list().find(({ smbUsers }) => smbUsers.length > 0);
  if (!share) return [];
  const [user] = share.smbUsers;
  const isStandard = port === STANDARD_PORT;
  const commands = [
    `mount -t cifs -o user=${user}${isStandard ? '' : `,port=${port}`} //${host}/${share.name} /mnt`,
    `net use * \\\\${host}\\${share.name} /user:${user}${isStandard ? '' : ` /tcpport:${port}`}`,
  ];
  return [{ title: `SMB, for the share ${share.name}, from Linux and Windows:`, commands }];
}
