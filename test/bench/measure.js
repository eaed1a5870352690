import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, rmSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { KiB } from '#capstan/common/units.js';
import { scratchDirectory } from '../rigs/scratch.js';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The seconds that `work` takes by the clock. */
export async function timed(work) {
  const startMs = performance.now();
  await work();
  return (performance.now() - startMs) / 1000;
}

/** The processor seconds that this process spends on `work`, which other programs disturb less than the clock. */
export function cpuTimed(work) {
  const before = process.cpuUsage();
  work();
  return cpuSecondsSince(before);
}

/** The same, for work that must be awaited. */
export async function cpuTimedAsync(work) {
  const before = process.cpuUsage();
  await work();
  return cpuSecondsSince(before);
}

function cpuSecondsSince(before) {
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

/**
 * Calls `measure(contender, runIndex)` for each contender in turn, `runs` times over, so that a drift in the machine
 * falls on all alike. It returns an object of numbers; the result holds each contender's median of each, in order.
 */
export async function alternate(runs, contenders, measure) {
  const samples = contenders.map(() => []);
  for (let runIndex = 0; runIndex < runs; runIndex++) {
    if (process.stderr.isTTY) console.error(`Run ${runIndex + 1} of ${runs}`);
    for (const [index, contender] of contenders.entries()) samples[index].push(await measure(contender, runIndex));
  }
  const medianOf = (own, key) => median(own.map((sample) => sample[key]).filter((value) => value !== undefined));
  return samples.map((own) => Object.fromEntries(Object.keys(own[0]).map((key) => [key, medianOf(own, key)])));
}

/** Runs a program, with the file `input` as its standard input and its output discarded. Returns its errors' text. */
export async function runProgram([program, ...args], { input = '/dev/null', env } = {}) {
  const descriptor = openSync(input);
  const child = spawn(program, args, { stdio: [descriptor, 'ignore', 'pipe'], env: { ...process.env, ...env } });
  closeSync(descriptor);
  const [errors, [code, signal]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${signal ?? code}: ${errors}`);
  return errors;
}

/** Runs a script in a process of its own, with these options for Node, and returns the JSON that it prints. */
export async function runScript(url, args, flags = []) {
  return JSON.parse((await promisify(execFile)(process.execPath, [...flags, fileURLToPath(url), ...args])).stdout);
}

/** Like `runProgram`, and returns the program's peak resident bytes. It needs Debian's package `time`. */
export async function runForPeakBytes(command, options) {
  const errors = await runProgram(['/usr/bin/time', '--format=\n%M', ...command], options);
  return Number(errors.trim().split('\n').at(-1)) * KiB;
}

/** Throws unless the program's output is the file, byte for byte. */
export function checkOutput(command, file, options) {
  return runProgram(['bash', '-o', 'pipefail', '-c', '"$@" | cmp - "$0" >&2', file, ...command], options);
}

/** The most that a running process has had resident. */
export function peakBytes(pid) {
  return Number(/^VmHWM:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * KiB;
}

/** What `du` says. */
export function diskBytes(directory) {
  return Number.parseInt(execFileSync('du', ['--summarize', '--block-size=1', directory], { encoding: 'utf8' }), 10);
}

/** Brings the inputs into the page cache and writes out what others left dirty, so that no timing pays for either. */
export async function settle(...inputs) {
  await runProgram(['cat', ...inputs]);
  await runProgram(['sync']);
}

/** Like `settle`, for all the files in a directory. */
export async function settleTree(directory) {
  await runProgram(['find', directory, '-type', 'f', '-exec', 'cat', '{}', '+']);
  await runProgram(['sync']);
}

/** Calls `work` with a new directory, and removes it straight afterwards, since it may be large. */
export async function inScratch(work) {
  const directory = scratchDirectory();
  try {
    return await work(directory);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
