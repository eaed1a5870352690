// The commands that work without a daemon. Each loads its code when it is called, so that the others start quickly.
import type { CommandGroup } from '../../ui/cli/commands/index.js';
import { diagnosisCommands } from './diagnosis.js';
import { poolCommands } from './pool.js';
import { recoverCommand } from './recover.js';
import { serveCommand } from './serve.js';
import { settingsCommands } from './settings.js';

export const localCommands: CommandGroup = (program, cli) => {
  for (const addCommands of [serveCommand, poolCommands, recoverCommand, settingsCommands, diagnosisCommands])
    addCommands(program, cli);
};
