import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { alertCommands } from './alert.js';
import { completionCommands } from './completion.js';
import { damageCommands } from './damage.js';
import { deviceCommands, firstBootCommands } from './device.js';
import { diskCommands } from './disk.js';
import { expectCommands } from './expect.js';
import { extractCommand } from './extract.js';
import { fileCommands } from './file.js';
import { gcCommands } from './gc.js';
import { jobCommands } from './job.js';
import { keyCommands } from './key.js';
import { libraryCommands } from './library.js';
import { lockCommands } from './lock.js';
import { listCommand } from './ls.js';
import { monitorCommands } from './monitor.js';
import { offsiteCommands } from './offsite.js';
import { protectionCommands } from './protection.js';
import { shareCommands } from './share.js';
import { smbCommands } from './smb.js';
import { snapshotCommands } from './snapshot.js';
import { spaceCommands } from './space.js';
import { statusCommands } from './status.js';
import { tapeCommands } from './tape.js';
import { tokenCommands } from './token.js';
import { userCommands } from './user.js';

export type CommandGroup = (program: Command, cli: Cli) => void;

/** A new command also needs a section in help.ts. */
// biome-ignore format: one group a line
export const COMMAND_GROUPS: CommandGroup[] = [
  statusCommands,
  fileCommands,
  listCommand,
  extractCommand,
  expectCommands,
  shareCommands,
  smbCommands,
  snapshotCommands,
  tapeCommands,
  libraryCommands,
  lockCommands,
  offsiteCommands,
  keyCommands,
  spaceCommands,
  diskCommands,
  protectionCommands,
  damageCommands,
  gcCommands,
  jobCommands,
  alertCommands,
  monitorCommands,
  userCommands,
  tokenCommands,
  deviceCommands,
  firstBootCommands,
  completionCommands,
];
