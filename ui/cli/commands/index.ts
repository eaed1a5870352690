import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { jobCommands } from './job.js';
import { statusCommands } from './status.js';

export type CommandGroup = (program: Command, cli: Cli) => void;

/** In the order of `capstan --help`. */
// biome-ignore format: one group a line
export const COMMAND_GROUPS: CommandGroup[] = [
  statusCommands,
  jobCommands,
];
