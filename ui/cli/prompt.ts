import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { CapstanError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';

/** Reads a line from the terminal. Ctrl-C and Ctrl-D answer with nothing. */
export async function ask(question: string, { hidden = false } = {}): Promise<string> {
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  const lines = createInterface({ input: process.stdin, output, terminal: true });
  if (hidden) process.stderr.write(printable(question));
  const answer = await new Promise<string>((resolve) =>
    lines.on('close', () => resolve('')).question(printable(question), resolve),
  );
  lines.close();
  if (hidden) process.stderr.write('\n');
  return answer;
}

/** A new password: from standard input under --password-stdin, and otherwise typed twice. */
export async function readPassword(fromStdin: boolean | undefined): Promise<string> {
  if (fromStdin) return (await text(process.stdin)).replace(/^\ufeff|\r?\n$/g, '');
  if (!process.stdin.isTTY)
    throw new CapstanError('invalid', 'there is no terminal to ask for a password. Use --password-stdin.');
  const password = await ask('Password: ', { hidden: true });
  if (password === (await ask('Once more: ', { hidden: true }))) return password;
  throw new CapstanError('invalid', 'the two passwords differ. Nothing was changed.');
}
