import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { CapstanError, messageOf } from '../../common/errors.js';

/** Runs a system tool, and returns its output. */
export async function tool(command: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(command, args)).stdout;
  } catch (error) {
    const reason = (error as { stderr?: string }).stderr?.trim().replace(/\s+/g, ' ') || messageOf(error);
    throw new CapstanError('io', `${command} failed on ${args.at(-1)}: ${reason}`, { cause: error });
  }
}
