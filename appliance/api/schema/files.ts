import { z } from 'zod';
import { Lock } from './locks.js';
import { call, download, nothing, paging, upload } from './operation.js';

/** Starts the path of a cartridge, or of a file on it: `tape:CP0001L8/2`. */
export const TAPE_PREFIX = 'tape:';

const path = z
  .string()
  .max(8192)
  .describe('SHARE/dir/name, or tape:BARCODE/FILE_NUMBER. It may go on into a tar: backup/etc.tar/etc/hosts');

export const Entry = z.object({
  name: z.string(),
  kind: z.enum(['file', 'directory', 'symlink', 'link', 'other']).describe('`link` is a hard link in a tar'),
  sizeBytes: z.number(),
  addedBytes: z.number().optional().describe('About what storing it added to the pool'),
  modifiedAtMs: z.number().optional(),
  mode: z.int().optional(),
  target: z.string().optional(),
  lock: Lock.optional(),
});
export type Entry = z.infer<typeof Entry>;

export const Listing = z.object({
  of: z
    .enum(['directory', 'file', 'archive', 'members'])
    .describe(
      'A `file` is its own only item. So is an `archive`, whose `members` are listed by adding "/" to the path',
    ),
  items: z.array(Entry),
  next: z.string().optional(),
  archive: z.string().optional().describe('Within a tar: the path of the tar itself'),
  warning: z.string().optional().describe('Why an archive could not be read to its end'),
});
export type Listing = z.infer<typeof Listing>;

export const listFiles = call({
  summary: 'List the shares, a directory, a cartridge or a tar',
  method: 'GET',
  path: '/files',
  permission: 'read',
  params: z.object({
    path: path.default(''),
    flat: z.boolean().default(false).describe('In a tar: every member below the path, in the order they are stored'),
    ...paging,
  }),
  result: Listing,
});

export const getFile = download({
  summary: 'Download a file',
  method: 'GET',
  path: '/files/content',
  permission: 'admin',
  params: z.object({ path }),
});

export const getMembers = download({
  summary: 'Download some members of a tar, as a tar',
  method: 'GET',
  path: '/files/members',
  permission: 'admin',
  params: z.object({ path, members: z.array(z.string()).default([]).describe('Below the path. By default, all') }),
});

export const putFile = upload({
  summary: 'Store a file',
  method: 'PUT',
  path: '/files/content',
  permission: 'admin',
  params: z.object({ path }),
  result: Entry,
});

export const removeFile = call({
  summary: 'Remove a file or a directory',
  method: 'DELETE',
  path: '/files',
  permission: 'admin',
  params: z.object({ path, recursive: z.boolean().default(false) }),
  result: nothing,
});
