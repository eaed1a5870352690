import { Command as BaseCommand, type ErrorOptions, type Help } from 'commander';
import { CapstanHelp } from './help.js';

/** What hands that know other tools will type. */
const ALIASES: Record<string, string> = { list: 'ls', remove: 'rm' };

/** Commander's command, with examples in its help, and usage errors that say where that help is. */
export class Command extends BaseCommand {
  declare readonly commands: readonly Command[];
  declare parent: Command | null;
  exampleLines: string[] = [];

  /** As it is typed: `capstan tape load`. */
  get fullName(): string {
    return this.parent ? `${this.parent.fullName} ${this.name()}` : this.name();
  }

  /** A group with no examples of its own shows one of each of its commands. */
  get shownExamples(): string[] {
    if (this.exampleLines.length > 0) return this.exampleLines;
    return this.commands.flatMap((command) => command.shownExamples.slice(0, 1));
  }

  examples(...lines: string[]): this {
    this.exampleLines = lines;
    return this;
  }

  override createCommand(name = ''): Command {
    const command = new Command(name);
    return ALIASES[name] ? command.alias(ALIASES[name]) : command;
  }

  override createHelp(): Help {
    return new CapstanHelp();
  }

  override error(message: string, options?: ErrorOptions): never {
    const [, cause, guess] = /^(?:error: )?(.*?)\.?(?:\n\((.*)\))?$/s.exec(message)!;
    return super.error(`${cause}. ${guess ?? `See \`${this.fullName} --help\`.`}`, options);
  }
}
