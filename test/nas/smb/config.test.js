import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SmbUsers } from '#capstan/nas/index.js';
import { sambaFiles } from '#capstan/nas/smb/config.js';
import { fileSystemFor } from '../../rigs/file-system.js';

const CRAFTED = [
  'x]\n[y',
  'x\n root preexec = id',
  'x\n',
  '%U',
  'a b',
  'a,b',
  'a:0',
  '@users',
  '+x',
  '-x',
  '..',
  'x\\',
  '',
];

test("nothing crafted gets into Samba's files as a share, a user or a network", async (t) => {
  const { fs, engine } = await fileSystemFor(t);
  const users = await SmbUsers.open(engine.catalog);
  for (const name of [...CRAFTED, 'Global', 'globals', 'homes', 'printers', 'IPC$']) {
    await assert.rejects(fs.shares.create(name), { code: 'invalid' }, name);
  }
  for (const name of [...CRAFTED, 'root', 'Nobody', '_capstan']) {
    await assert.rejects(users.add(name, 'password'), { code: 'invalid' }, name);
  }
  for (const network of [...CRAFTED, '127.0.0.1\n', '127.0.0.1/8\n[x]', '::1%x\n', 'ALL', '10.0.0.0/33']) {
    await assert.rejects(fs.shares.update('backup', { networks: [network] }), { code: 'invalid' }, network);
  }
  await assert.rejects(fs.shares.create('BACKUP'), { code: 'exists' });
});

test('a share with no user or no network is left out, since Samba would open it to all', async (t) => {
  const { fs, engine } = await fileSystemFor(t);
  const users = await SmbUsers.open(engine.catalog);
  // The example of [MS-NLMP], section 4.2.2.1.2.
  assert.equal((await users.add('Alice', 'Password')).ntHash, 'A4F49C406510BDCAB6824EE7C30FD852');
  await fs.shares.create('open', { smbUsers: ['alice'] });
  await fs.shares.create('stranger', { smbUsers: ['bob'] });
  await fs.shares.create('nowhere', { smbUsers: ['alice'], networks: [] });
  const lines = sambaFiles({ address: '127.0.0.1', port: 445, shares: fs.shares.list(), users: users.list() })[
    'smb.conf'
  ];
  assert.deepEqual(
    lines.filter((line) => line.startsWith('[')),
    ['[global]', '[open]'],
  );
});
