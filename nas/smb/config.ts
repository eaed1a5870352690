// The files that Samba reads. The only text of a user's in them is names and networks, whose forms are checked on entry.
import type { Share } from '../fs/records.js';
import type { SmbUser } from './users.js';

/** Samba has a mount namespace of its own, where our directory for it covers this one. */
export const STATE = '/var/lib/samba';
export const SHARES_DIRECTORY = 'shares';
/**
 * There, this covers /etc, so SMB users need no accounts on the host. Covering single files would not do: such a mount
 * falls off when the host replaces the file, as useradd does.
 */
export const ETC_DIRECTORY = 'etc';

/** Above the ranges that hosts give to their own users and to containers. */
const FIRST_UID = 1_900_000_000;
/** Samba works on files as this user, who owns everything in its mount and nothing outside. */
export const FILE_USER = { name: '_capstan', uid: FIRST_UID, gid: FIRST_UID };

const NOBODY_ID = 65_534;

export interface SambaSetup {
  address: string;
  port: number;
  shares: Share[];
  users: SmbUser[];
}

type Section = Record<string, string | number | boolean>;

/** Samba looks for a lone address among the interfaces', and the loopback interface lists only 127.0.0.1 of its own. */
function interfaceOf(address: string): string {
  if (address.includes(':')) return `${address}/128`;
  return `${address}/${address.startsWith('127.') ? 8 : 32}`;
}

function globalSection({ address, port }: SambaSetup): Section {
  const everywhere = address === '0.0.0.0' || address === '::';
  return {
    'server role': 'standalone server',
    'server string': 'Capstan',
    'netbios name': 'CAPSTAN',
    'disable netbios': true,
    'smb ports': port,
    ...(!everywhere && { interfaces: interfaceOf(address), 'bind interfaces only': true }),
    'server min protocol': 'SMB2_02',
    'max smbd processes': 512,
    'multicast dns register': false,

    'passdb backend': `smbpasswd:${STATE}/private/smbpasswd`,
    'map to guest': 'never',
    'restrict anonymous': 2,

    'private dir': `${STATE}/private`,
    'lock directory': `${STATE}/lock`,
    'state directory': `${STATE}/lock`,
    'cache directory': `${STATE}/lock`,
    'pid directory': `${STATE}/run`,
    'ncalrpc dir': `${STATE}/ncalrpc`,
    'log file': `${STATE}/run/log`,
    'max log size': 1000,
    'enable core files': false,
    'panic action': '',
    'usershare max shares': 0,
    'load printers': false,
    'disable spoolss': true,
    'printcap name': '/dev/null',

    'force user': FILE_USER.name,
    'follow symlinks': false,
    'nt acl support': false,
    'map archive': false,
    'create mask': '0644',
    'strict sync': true,
    // FUSE takes one write to a file at a time. Samba's threads would only shuffle them, which costs a copy.
    'aio write size': 0,
    'posix locking': false,
  };
}

function shareSection({ name, readOnly, networks }: Share, users: string[]): Section {
  return {
    path: `${STATE}/${SHARES_DIRECTORY}/${name}`,
    'read only': readOnly,
    'valid users': users.join(' '),
    ...(!networks.includes('*') && { 'hosts allow': networks.join(' '), 'hosts deny': 'ALL' }),
  };
}

function smbConf(setup: SambaSetup): string[] {
  const sections = setup.shares.flatMap((share): [string, Section][] => {
    const users = share.smbUsers.filter((name) => setup.users.some((user) => user.name === name));
    // To Samba an empty list means everyone.
    return users.length > 0 && share.networks.length > 0 ? [[share.name, shareSection(share, users)]] : [];
  });
  return [['global', globalSection(setup)] as const, ...sections].flatMap(([name, section]) => [
    `[${name}]`,
    ...Object.entries(section).map(([key, value]) => `  ${key} = ${value}`),
  ]);
}

/** Each file's lines, by its path in the state directory. */
export function sambaFiles(setup: SambaSetup): Record<string, string[]> {
  const account = (name: string, uid: number, gid: number): string => `${name}:x:${uid}:${gid}::/:/usr/sbin/nologin`;
  const noLanManHash = 'X'.repeat(32);
  return {
    'smb.conf': smbConf(setup),
    'private/smbpasswd': setup.users.map(({ name, number, ntHash }) =>
      [name, FIRST_UID + number, noLanManHash, ntHash, '[UX         ]', 'LCT-00000001', ''].join(':'),
    ),
    [`${ETC_DIRECTORY}/passwd`]: [
      account('root', 0, 0),
      account('nobody', NOBODY_ID, NOBODY_ID),
      account(FILE_USER.name, FILE_USER.uid, FILE_USER.gid),
      ...setup.users.map(({ name, number }) => account(name, FIRST_UID + number, FILE_USER.gid)),
    ],
    [`${ETC_DIRECTORY}/group`]: ['root:x:0:', `nogroup:x:${NOBODY_ID}:`, `${FILE_USER.name}:x:${FILE_USER.gid}:`],
    [`${ETC_DIRECTORY}/nsswitch.conf`]: ['passwd: files', 'group: files', 'hosts: files'],
  };
}
