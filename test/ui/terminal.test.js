import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { listUsers } from '#capstan/appliance/api/schema/access.js';
import { listFiles, putFile } from '#capstan/appliance/api/schema/files.js';
import { localCommands } from '#capstan/appliance/commands/index.js';
import { createProgram } from '#capstan/ui/cli/program.js';
import { table } from '#capstan/ui/cli/table.js';
import { time } from '#capstan/ui/cli/values.js';
import { BIN, eventually, startDaemon } from '../rigs/daemon.js';
import { scratchDirectory } from '../rigs/scratch.js';

const daemon = await startDaemon({ after });
const binDirectory = scratchDirectory();
writeFileSync(join(binDirectory, 'capstan'), `#!/bin/sh\nexec '${process.execPath}' '${BIN}' "$@"\n`, { mode: 0o755 });
const env = {
  ...process.env,
  SHELL: '/bin/sh',
  CAPSTAN_DATA: daemon.data,
  PATH: `${binDirectory}:${process.env.PATH}`,
};

/** Runs a shell command on a terminal, and types each answer once its prompt has shown. */
async function onTerminal(command, dialogue = {}) {
  const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], { env });
  let screen = '';
  child.stdout.on('data', (bytes) => {
    screen += bytes;
  });
  const closed = once(child, 'close');
  for (const [prompt, answer] of Object.entries(dialogue)) {
    await eventually(() => screen.includes(prompt), prompt);
    child.stdin.write(`${answer}\n`);
  }
  return { code: (await closed)[0], screen };
}

test('a terminal is asked before anything is removed', async () => {
  await daemon.api.upload(putFile, { path: 'backup/doomed' }, 'x');
  const count = async () => (await daemon.api.call(listFiles, { path: 'backup' })).items.length;
  assert.equal((await onTerminal('capstan rm backup/doomed', { 'Remove backup/doomed? [y/N]': '' })).code, 1);
  assert.equal(await count(), 1);
  assert.equal((await onTerminal('capstan rm backup/doomed', { '[y/N]': 'y' })).code, 0);
  assert.equal(await count(), 0);
});

test('a password is typed twice, and never shown', async () => {
  const { screen } = await onTerminal('capstan user add ann', {
    'Password:': 'correct horse',
    'Once more:': 'correct horse',
  });
  assert.doesNotMatch(screen, /horse/);
  assert.equal((await daemon.api.call(listUsers, {}))[0].name, 'ann');
});

test('a progress bar shows the share done, the rate and the time left', async () => {
  const script = `
    const { ProgressBar } = await import('#capstan/ui/cli/progress.js');
    const bar = new ProgressBar();
    for (const [nowMs, done] of [[0, 0], [2000, 25]]) {
      performance.now = () => nowMs;
      bar.update({ done: done * 2 ** 20, total: 100 * 2 ** 20, unit: "bytes" });
    }`.replaceAll("'", '"');
  const { screen } = await onTerminal(`'${process.execPath}' --input-type=module -e '${script}'`);
  assert.match(screen, /\[#####-{15}\] 25% {2}25.0 MiB of 100 MiB {2}12.5 MiB\/s {2}6s left/);
});

test('get asks before it pours a backup over the screen', async () => {
  await daemon.api.upload(putFile, { path: 'backup/sql dumps/big' }, [Buffer.alloc(2 ** 21, 'x')]);
  const { code, screen } = await onTerminal("capstan get 'backup/sql dumps/big'", { 'Print 2.00 MiB here?': 'n' });
  assert.deepEqual([code, screen.includes('xxx')], [1, false]);
});

test('bash completes commands, options, their choices, paths and barcodes', () => {
  const ask = (line) =>
    `COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _capstan capstan; echo "\${COMPREPLY[*]}"`;
  const answers = {
    'capstan --json doc': 'doctor',
    'capstan token add x --ro': '--role',
    "capstan user set ann --role ''": 'admin read-only',
    'capstan put local backup/sq': 'backup/sql dumps/',
    'capstan tape load --drive 0 CP002': 'CP0020L8',
  };
  const script = ['source <(capstan completion bash)', ...Object.keys(answers).map(ask)].join('\n');
  const output = execFileSync('bash', ['-c', script], { env, encoding: 'utf8', stdio: 'pipe' });
  assert.deepEqual(output.trim().split('\n'), Object.values(answers));
});

test('every command has a description and examples, and the examples use only options that exist', () => {
  const { program } = createProgram('0', localCommands);
  const allOf = (command) => [command, ...command.createHelp().visibleCommands(command).flatMap(allOf)];
  for (const command of allOf(program)) {
    const name = command.fullName;
    assert.ok(command.description(), name);
    assert.match(command.helpInformation().split('\nExamples:\n')[1], new RegExp(name));
    const uses = command.commands.length > 0 ? [] : command.exampleLines.flatMap((line) => line.split(name).slice(1));
    const known = [...command.options, ...program.options].flatMap(({ short, long }) => [short, long]);
    for (const [flag] of uses.flatMap((use) => [...use.split(/[|)]/)[0].matchAll(/(?<= )--?[A-Za-z][\w-]*/g)]))
      assert.ok(known.includes(flag), `${name} ${flag}`);
  }
});

test('tables line up figures on the right, and wide characters too', () => {
  const rows = [
    ['日本', '1.27 GiB'],
    ['a\tb', undefined],
  ];
  assert.deepEqual(table(rows, { NAME: (row) => row[0], SIZE: (row) => row[1] }, ''), [
    'NAME      SIZE',
    '日本  1.27 GiB',
    'a\\tb         -',
  ]);
});

test('a date is ISO 8601 or a duration, and never a guess', () => {
  assert.equal(time('2031-01-31'), new Date(2031, 0, 31).getTime());
  assert.equal(time('2031-01-31T18:00:00.5+01:00'), Date.UTC(2031, 0, 31, 17, 0, 0, 500));
  assert.ok(Math.abs(time('30d') - Date.now() - 30 * 86_400_000) < 60_000);
  for (const text of ['01/02/2031', '2031-02-30', '2031-13-01', '2031', 'soon'])
    assert.throws(() => time(text), /Give a date/, text);
});
