// The real, built daemon and CLI, as separate processes.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client } from '#capstan/appliance/api/schema/client.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { socketTransport } from '#capstan/ui/cli/transport.js';
import { scratchDirectory } from './scratch.js';

const root = new URL('../../', import.meta.url);
export const BIN = fileURLToPath(new URL(JSON.parse(readFileSync(new URL('package.json', root))).bin.capstan, root));

const SERVICES = ['nfs', 'iscsi', 'smb', 'http'];
const running = new Set();
process.prependListener('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** Runs one command to its end. `bytes` is its standard output as a Buffer. */
export async function runCapstan(args, { input, env, ...options } = {}) {
  const child = spawn(process.execPath, [BIN, ...args.map(String)], { env: { ...process.env, ...env }, ...options });
  child.stdin.on('error', () => {}).end(input);
  const [bytes, errors, [code]] = await Promise.all([buffer(child.stdout), buffer(child.stderr), once(child, 'exit')]);
  return { code, bytes, stdout: bytes.toString(), stderr: errors.toString() };
}

/** The flags that give each service its port: by default, any that is free. Port 111 goes with 2049, in a namespace. */
export const portFlags = (ports = {}) => [
  ...SERVICES.flatMap((name) => [`--${name}-port`, String(ports[name] ?? 0)]),
  ...(ports.nfs === 2049 ? [] : ['--no-port-mapper']),
];

/** Polls until `check` returns something truthy, and returns that. */
export async function eventually(check, what, timeoutMs = 180_000) {
  for (const deadlineMs = performance.now() + timeoutMs; performance.now() < deadlineMs; await sleep(25)) {
    const result = await check();
    if (result) return result;
  }
  assert.fail(`timed out waiting for ${what}`);
}

export class Daemon {
  /** All that it has printed, on both streams. */
  output = '';
  #child;

  /**
   * `ports` is like { nfs: 2049 }, `flags` go to `serve`, and `wrapper` is a command to run it under, which must
   * exec it: ['nsenter', '--net=...'].
   */
  constructor({ data = scratchDirectory(), ports = {}, flags = [], env = {}, wrapper = [] } = {}) {
    Object.assign(this, { data, ports, flags, env, wrapper });
    /** Calls operations over the socket, and is much quicker than a command. */
    this.api = new Client(socketTransport(data));
  }

  get pid() {
    return this.#child.pid;
  }

  /** Resolves once it serves; `ports` then holds the real ones. Pass them back in to keep them over a restart. */
  async start(ports = {}) {
    this.launch(ports);
    return this.serving();
  }

  launch(ports = {}) {
    this.asked ??= this.ports;
    const serve = [process.execPath, BIN, 'serve', '--data', this.data, ...portFlags({ ...this.asked, ...ports })];
    const [command, ...args] = [...this.wrapper, ...serve, ...this.flags];
    const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], env: { ...process.env, ...this.env } });
    this.#child = child;
    running.add(child.on('exit', () => running.delete(child)));
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding('utf8').on('data', (text) => (this.output += text));
  }

  async serving() {
    this.ports = (await this.answer(getStatus)).ports;
    return this;
  }

  /** The result of an operation, once the starting daemon has one. */
  answer(operation) {
    return eventually(() => {
      assert.ok(running.has(this.#child), `the daemon exited as it started:\n${this.output}`);
      return this.api.call(operation, {}).catch(() => undefined);
    }, 'the daemon to start');
  }

  /** Stops it cleanly, if it runs, and checks that it exits with 0. */
  async stop() {
    if (running.has(this.#child)) assert.equal(await this.#signal('SIGTERM'), 0, this.output);
  }

  /** kill -9. */
  async kill() {
    if (running.has(this.#child)) await this.#signal('SIGKILL');
  }

  async restart(ports) {
    await this.stop();
    return this.start(ports);
  }

  /** Runs a command, whatever comes of it. A last argument that is an object holds options, such as `input`. */
  attempt(...args) {
    const options = typeof args.at(-1) === 'object' ? args.pop() : {};
    return runCapstan(['--data', this.data, ...args], { ...options, env: { ...this.env, ...options.env } });
  }

  /** Like `attempt`, for a command that must succeed. */
  async run(...args) {
    const result = await this.attempt(...args);
    assert.equal(result.code, 0, `capstan ${args.join(' ')}: ${result.stderr}`);
    return result;
  }

  async json(...args) {
    return JSON.parse((await this.run('--json', ...args)).stdout);
  }

  async #signal(name) {
    this.#child.kill(name);
    return (await once(this.#child, 'exit'))[0];
  }
}

/** Starts a daemon that is stopped when the test `t` ends. For a whole file, pass node:test's own { after }. */
export function startDaemon(t, options) {
  const daemon = new Daemon(options);
  t.after(() => daemon.stop());
  return daemon.start();
}
