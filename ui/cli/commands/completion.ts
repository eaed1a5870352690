import { Argument } from 'commander';
import { listFiles, TAPE_PREFIX } from '../../../appliance/api/schema/files.js';
import { MAX_PAGE_ITEMS } from '../../../appliance/api/schema/operation.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';

// Each script asks `capstan complete-word`, so it never goes out of date. With no answer, it offers local files.
const SCRIPTS = {
  bash: [
    '_capstan() {',
    `  mapfile -t COMPREPLY < <("$1" complete-word -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)`,
    '  [[ $COMPREPLY == */* ]] && compopt -o filenames',
    '  [[ $COMPREPLY == */ ]] && compopt -o nospace',
    '  return 0',
    '}',
    'complete -o default -F _capstan capstan',
  ],
  zsh: [
    '#compdef capstan',
    '_capstan() {',
    `  local -a found=(\${(f)"$($words[1] complete-word -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})`,
    `  if (( $#found )); then compadd -S '' -- \${(M)found:#*/}; compadd -- \${found:#*/}; else _files; fi`,
    '}',
    'if [[ $funcstack[1] == _capstan ]]; then _capstan; else compdef _capstan capstan; fi',
  ],
  fish: [
    `complete -c capstan -a '(capstan complete-word -- (commandline -opc)[2..] (commandline -ct | string collect -a))'`,
  ],
};

/** The names of the arguments that are paths in the appliance. */
const PATH_ARGUMENTS = ['path', 'archive', 'from', 'to'];

export function completionCommands(program: Command, cli: Cli): void {
  program
    .command('completion')
    .description('print the script that completes commands, paths and barcodes in a shell')
    .addArgument(new Argument('<shell>').choices(Object.keys(SCRIPTS)))
    .examples('source <(capstan completion bash)', 'capstan completion fish > ~/.config/fish/completions/capstan.fish')
    .action((shell: keyof typeof SCRIPTS) => cli.print(SCRIPTS[shell]));

  program
    .command('complete-word', { hidden: true })
    .argument('[words...]')
    .action(async (words: string[]) => {
      const typed = (words.pop() ?? '').replace(/\\(.)/g, '$1');
      if (words.includes('--data')) program.setOptionValue('data', words[words.indexOf('--data') + 1]);
      cli.print((await candidates(program, cli, words, typed)).filter((word) => word.startsWith(typed)));
    });
}

async function candidates(program: Command, cli: Cli, earlier: string[], typed: string): Promise<readonly string[]> {
  const help = program.createHelp();
  let [command, argumentCount] = [program, 0];
  const options = () => [...help.visibleOptions(command), ...help.visibleGlobalOptions(command)];
  const awaitingValue = (word?: string) =>
    options().find(({ short, long, required }) => required && word && [short, long].includes(word));
  for (const [index, word] of earlier.entries()) {
    if (/^-./.test(word) || awaitingValue(earlier[index - 1])) continue;
    const child = command.commands.find((child) => [child.name(), ...child.aliases()].includes(word));
    if (child) command = child;
    else argumentCount++;
  }

  const pending = awaitingValue(earlier.at(-1));
  if (pending) return pending.argChoices ?? [];
  if (typed.startsWith('-')) return [...new Set(options().flatMap(({ long }) => long ?? []))];
  if (command.commands.length > 0) return help.visibleCommands(command).map((child) => child.name());
  const argument = command.registeredArguments.find(({ variadic }, index) => variadic || index === argumentCount);
  if (argument?.name() === 'barcode') return (await namesIn(cli, TAPE_PREFIX, typed)).map((name) => name.slice(0, -1));
  if (!PATH_ARGUMENTS.includes(argument?.name() ?? '')) return argument?.argChoices ?? [];
  const directory = /^(.*\/|tape:)?/s.exec(typed)![0];
  return (await namesIn(cli, directory, typed.slice(directory.length))).map((name) => directory + name);
}

/** One page, from just before `start`, so that a huge directory answers as quickly as a small one. */
async function namesIn({ api }: Cli, path: string, start: string): Promise<string[]> {
  const after = start.replace(/.$/su, (last) => String.fromCharCode(Math.min(last.codePointAt(0)!, 0x80) - 1));
  const { items } = await api.call(listFiles, { path, after: after || undefined, limit: MAX_PAGE_ITEMS });
  return items.map(({ name, kind }) => (kind === 'directory' ? `${name}/` : name));
}
