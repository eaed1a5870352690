// Compiles and runs test/clients/tape-client.c, whose first lines list its steps.
import { execFile, execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { scratchDirectory } from './scratch.js';

export const TAPE_CLIENT_PACKAGES = ['gcc', 'libc6-dev', 'libiscsi-dev'];
export const TARGET_PREFIX = 'iqn.2026-12.local.capstan:';

let program;

/** The path of the compiled client. */
export function tapeClientProgram() {
  if (!program) {
    const source = fileURLToPath(new URL('../clients/tape-client.c', import.meta.url));
    program = join(scratchDirectory(), 'tape-client');
    execFileSync('gcc', ['-O2', '-Wall', '-o', program, source, '-liscsi']);
  }
  return program;
}

/** LUN 1 is drive 0. `credentials` is USER%SECRET. */
export function tapeUrl(port, { lun = 1, library = 'vtl0', credentials } = {}) {
  return `iscsi://${credentials ? `${credentials}@` : ''}127.0.0.1:${port}/${TARGET_PREFIX}${library}/${lun}`;
}

/** Runs the steps, and returns the standard output. It throws, with the sense in its message, if one fails. */
export async function runTapeClient(url, ...steps) {
  const options = { encoding: 'buffer', maxBuffer: Number.POSITIVE_INFINITY };
  return (await promisify(execFile)(tapeClientProgram(), [url, ...steps.map(String)], options)).stdout;
}
