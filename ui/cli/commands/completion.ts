import { type Command as AnyCommand, Argument } from 'commander';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';

// Each script asks `capstan complete-word`, so it never goes out of date. With no answer, it offers local files.
const SCRIPTS = {
  bash: [
    '_capstan() {',
    `  mapfile -t COMPREPLY < <("$1" complete-word -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)`,
    '}',
    'complete -o default -F _capstan capstan',
  ],
  zsh: [
    '#compdef capstan',
    '_capstan() {',
    `  local -a found=(\${(f)"$($words[1] complete-word -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})`,
    '  if (( $#found )); then compadd -a found; else _files; fi',
    '}',
    'if [[ $funcstack[1] == _capstan ]]; then _capstan; else compdef _capstan capstan; fi',
  ],
  fish: [
    `complete -c capstan -a '(capstan complete-word -- (commandline -opc)[2..] (commandline -ct | string collect -a))'`,
  ],
};

export function completionCommands(program: Command, cli: Cli): void {
  program
    .command('completion')
    .description('print the script that completes commands in a shell')
    .addArgument(new Argument('<shell>').choices(Object.keys(SCRIPTS)))
    .examples('source <(capstan completion bash)', 'capstan completion fish > ~/.config/fish/completions/capstan.fish')
    .action((shell: keyof typeof SCRIPTS) => cli.print(SCRIPTS[shell]));

  program
    .command('complete-word', { hidden: true })
    .argument('[words...]')
    .action((words: string[]) => {
      const typed = words.pop() ?? '';
      cli.print(candidates(program, words, typed).filter((word) => word.startsWith(typed)));
    });
}

function candidates(program: AnyCommand, earlier: string[], typed: string): readonly string[] {
  const command = earlier.reduce(
    (parent, word) => parent.commands.find((child) => child.name() === word) ?? parent,
    program,
  );
  const help = command.createHelp();
  const options = [...help.visibleOptions(command), ...help.visibleGlobalOptions(command)];
  const pending = options.find(({ long, required }) => required && long === earlier.at(-1));
  if (pending) return pending.argChoices ?? [];
  if (typed.startsWith('-')) return [...new Set(options.flatMap(({ long }) => long ?? []))];
  const subcommands = help.visibleCommands(command).map((child) => child.name());
  return subcommands.length > 0
    ? subcommands
    : command.registeredArguments.flatMap(({ argChoices }) => argChoices ?? []);
}
