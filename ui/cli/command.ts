import { Command as BaseCommand } from 'commander';

/** Commander's command, with examples in its help. */
export class Command extends BaseCommand {
  exampleLines: string[] = [];

  override createCommand(name?: string): Command {
    return new Command(name);
  }

  examples(...lines: string[]): this {
    this.exampleLines = lines;
    return this.addHelpText('after', ['', 'Examples:', ...lines.map((line) => `  ${line}`)].join('\n'));
  }
}
