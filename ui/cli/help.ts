import { Help } from 'commander';
import type { Command } from './command.js';

/** The sections of `capstan --help`, in order. */
const SECTIONS: Record<string, string[]> = {
  'Setting up': ['serve', 'init', 'recover', 'connect', 'settings', 'key', 'device', 'first-boot', 'completion'],
  Backups: ['put', 'get', 'ls', 'extract', 'rm', 'clone', 'lock', 'unlock'],
  'Shares and tapes': ['share', 'smb', 'snapshot', 'tape', 'library'],
  'Space and protection': ['space', 'du', 'fragmentation', 'gc', 'disk', 'scrub', 'protection', 'damage', 'offsite'],
  Watching: ['status', 'latest', 'alert', 'expect', 'job', 'history', 'host', 'doctor', 'support-bundle'],
  Access: ['user', 'token', 'audit'],
};
const ORDER = Object.values(SECTIONS).flat();

/** Puts the program's commands in order, under their headings. One that has none comes last. */
export function arrangeInSections(program: Command): void {
  const rank = (command: Command): number => ORDER.indexOf(command.name()) >>> 0;
  for (const command of (program.commands as Command[]).sort((a, b) => rank(a) - rank(b))) {
    const [heading = 'Other'] = Object.entries(SECTIONS).find(([, names]) => names.includes(command.name())) ?? [];
    command.helpGroup(`${heading}:`);
  }
}

export class CapstanHelp extends Help {
  override showGlobalOptions = true;

  override visibleCommands(command: Command): Command[] {
    // The `help` command, which has no parent, would only repeat --help.
    return super.visibleCommands(command).filter(({ parent }) => parent) as Command[];
  }

  override visibleGlobalOptions(command: Command): ReturnType<Help['visibleGlobalOptions']> {
    return super.visibleGlobalOptions(command).filter(({ long }) => long !== '--version');
  }

  /** Among the many commands of the program itself, a bare name leaves room for each to fit on a line. */
  override subcommandTerm(command: Command): string {
    if (!command.parent?.parent) return command.name();
    return super.subcommandTerm(command).replace(/\|[\w-]+| \[options\]/g, '');
  }

  override commandDescription(command: Command): string {
    return command.description().replace(/^(.)(.*?)\.?$/s, (_, first, rest) => `${first.toUpperCase()}${rest}.`);
  }

  override formatHelp(command: Command, helper: Help): string {
    const examples = command.shownExamples.map((line) => `  ${line}\n`);
    return `${super.formatHelp(command, helper)}\nExamples:\n${examples.join('')}`;
  }
}
