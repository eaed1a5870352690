export type { Stat } from './fs/attributes.js';
export { attempt } from './fs/errors.js';
export { FileSystem } from './fs/file-system.js';
export { textOfName } from './fs/name.js';
export type { Paths } from './fs/paths.js';
export {
  type Kind,
  millisecondsOf,
  type Retention,
  type RetentionMode,
  type RetentionPolicy,
  type Share,
  type ShareSettings,
  shareOwner,
} from './fs/records.js';
export { mountLocally } from './fuse/local-mount.js';
export { type NfsServer, serveNfs } from './nfs/server.js';
export { Samba } from './smb/samba.js';
export { SmbUsers } from './smb/users.js';
