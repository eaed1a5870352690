// Writes the reference in docs/cli.md from the built commands. A test checks that it is up to date.
import { readFileSync, writeFileSync } from 'node:fs';
import { localCommands } from '#capstan/appliance/commands/index.js';
import { createProgram } from '#capstan/ui/cli/program.js';

export const PAGE = 'docs/cli.md';

const visibleIn = (group) => group.createHelp().visibleCommands(group);
const leavesOf = (command) => (command.commands.length > 0 ? visibleIn(command).flatMap(leavesOf) : [command]);
const optional = (word, isRequired) => (isRequired ? word : `[${word}]`);

function usageOf({ fullName, registeredArguments, options }) {
  const names = registeredArguments.map((argument) =>
    optional(argument.name().toUpperCase() + (argument.variadic ? '...' : ''), argument.required),
  );
  const flags = options.map(({ long, flags, required, mandatory }) => {
    const value = /[<[](.*)[>\]]/.exec(flags)?.[1].toUpperCase();
    return optional(value ? `${long} ${optional(value, required)}` : long, mandatory);
  });
  return [fullName.replace('capstan ', ''), ...names, ...flags].join(' ');
}

const rowOf = (command) =>
  `| ${[`\`${usageOf(command)}\``, command.summary() || command.description()].map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |\n`;

/** The page as it ought to be. */
export function currentPage() {
  const commands = visibleIn(createProgram('', localCommands).program);
  const sections = [...new Set(commands.map((command) => command.helpGroup()))].map((heading) => {
    const rows = commands.filter((command) => command.helpGroup() === heading).flatMap(leavesOf);
    return `\n### ${heading.replace(':', '')}\n\n| Command | Does |\n|---|---|\n${rows.map(rowOf).join('')}`;
  });
  return /^.*?-->\n/s.exec(readFileSync(PAGE, 'utf8'))[0] + sections.join('');
}

if (import.meta.filename === process.argv[1]) writeFileSync(PAGE, currentPage());
