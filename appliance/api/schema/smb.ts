import { z } from 'zod';
import { call, nothing } from './operation.js';

export const SmbUser = z.object({ name: z.string(), shares: z.array(z.string()) });
export type SmbUser = z.infer<typeof SmbUser>;

const shares = z.array(z.string()).describe('The shares that the user may connect to');

export const listSmbUsers = call({
  summary: 'List the SMB users, of whom there are at most 1000',
  method: 'GET',
  path: '/smb/users',
  permission: 'read',
  params: nothing,
  result: z.array(SmbUser),
});

export const addSmbUser = call({
  summary: 'Add an SMB user. The first one starts Samba',
  method: 'POST',
  path: '/smb/users',
  permission: 'admin',
  params: z.object({ name: z.string(), password: z.string(), shares: shares.default(['backup']) }),
  result: SmbUser,
});

export const changeSmbUser = call({
  summary: "Change an SMB user's password or shares",
  method: 'PATCH',
  path: '/smb/users/:name',
  permission: 'admin',
  params: z.object({ name: z.string(), password: z.string().optional(), shares: shares.optional() }),
  result: SmbUser,
});

export const removeSmbUser = call({
  summary: 'Remove an SMB user, and disconnect them',
  method: 'DELETE',
  path: '/smb/users/:name',
  permission: 'admin',
  params: z.object({ name: z.string() }),
  result: nothing,
});
