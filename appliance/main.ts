import { runCli } from '../ui/cli/program.js';
import { localCommands } from './commands/index.js';
import { VERSION } from './version.js';

process.exitCode = await runCli(VERSION, localCommands);
