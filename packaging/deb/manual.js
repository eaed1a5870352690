// capstan(1), from the same definitions as `capstan --help`.
import { localCommands } from '#capstan/appliance/commands/index.js';
import { createProgram } from '#capstan/ui/cli/program.js';

const roff = (text) =>
  text
    .replaceAll('\\', '\\e')
    .replaceAll('-', '\\-')
    .replaceAll("'", '\\(aq')
    .replace(/`([^`]+)`/g, '\\fB$1\\fR')
    .replace(/^\./gm, '\\&.');

const definitions = (entries) => entries.flatMap(([term, meaning]) => ['.TP', `\\fB${roff(term)}\\fR`, roff(meaning)]);

function parameters(command) {
  const help = command.createHelp();
  const options = help.visibleOptions(command).filter(({ long }) => long !== '--help');
  return definitions([
    ...help.visibleArguments(command).map((one) => [help.argumentTerm(one), help.argumentDescription(one)]),
    ...options.map((one) => [help.optionTerm(one), help.optionDescription(one)]),
  ]);
}

function sections(command) {
  const help = command.createHelp();
  const children = help.visibleCommands(command).filter((child) => child.name() !== 'help');
  if (children.length > 0) return children.flatMap(sections);
  const examples = command.exampleLines.flatMap((line) => ['.br', `$ ${roff(line)}`]);
  return [
    `.SS ${roff(help.commandUsage(command))}`,
    roff(command.description()),
    ...parameters(command),
    '.PP',
    ...examples,
  ];
}

export function manualPage(version, date) {
  const { program } = createProgram(version, localCommands);
  const lines = [
    `.TH CAPSTAN 1 ${date.toISOString().slice(0, 10)} "Capstan ${version}"`,
    ...['.nh', '.ad l'],
    ...['.SH NAME', 'capstan \\- deduplicating backup appliance'],
    ...['.SH SYNOPSIS', '\\fBcapstan\\fR [\\fIoptions\\fR] \\fIcommand\\fR ...'],
    ...['.SH DESCRIPTION', roff(program.description())],
    ...['.SH OPTIONS', ...parameters(program)],
    ...['.SH COMMANDS', ...sections(program)],
    ...['.SH EXIT STATUS', '0 success, 1 failure, 2 usage, 3 damaged data.'],
    '.SH FILES',
    ...definitions([
      ['/var/lib/capstan', 'The data directory, unless `--data` or `CAPSTAN_DATA` names another.'],
      ['/var/lib/capstan/capstan.toml', 'The settings.'],
      ['/usr/share/doc/capstan', 'The manual.'],
    ]),
  ];
  return `${lines.join('\n')}\n`;
}
