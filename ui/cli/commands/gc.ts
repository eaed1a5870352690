import { type CollectReport, collectGarbage } from '../../../appliance/api/schema/gc.js';
import { formatBytes, formatCount } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';

export function gcCommands(program: Command, cli: Cli): void {
  program
    .command('gc')
    .description('reclaim the space that no backup needs any more')
    .option('--deep', 'also compress all data again, hard; this is slow')
    .examples('capstan gc', 'capstan gc --deep')
    .action(async ({ deep }) => cli.show(await cli.run(collectGarbage, { deep }), reportLines));
}

function reportLines({ freedBytes, copiedBytes, deferredContainers, damagedContainers }: CollectReport): string[] {
  const lines = [`Freed ${formatBytes(Math.max(0, freedBytes))}, and copied ${formatBytes(copiedBytes)} to do so.`];
  if (deferredContainers > 0) {
    lines.push(`Left for next time, as backups were using them: ${formatCount(deferredContainers, 'container')}.`);
  }
  if (damagedContainers > 0) {
    lines.push(`Kept, as they are damaged: ${formatCount(damagedContainers, 'container')}. Run \`capstan scrub\`.`);
  }
  return lines;
}
