import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Clock } from '../../common/clock.js';
import { messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { bind } from '../../common/net/index.js';
import { Semaphore } from '../../common/semaphore.js';
import type { FileSystem } from '../fs/file-system.js';
import { FuseDevice } from '../fuse/device.js';
import type { SambaSetup } from './config.js';
import { SEARCH_PATH, Smbd } from './smbd.js';
import { makeStateDirectory, writeSambaFiles } from './state-directory.js';
import type { SmbUsers } from './users.js';

const START_TIMEOUT_MS = 60_000;
const START_POLL_MS = 50;
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 60_000;

export interface SambaOptions {
  fs: FileSystem;
  users: SmbUsers;
  /** For Samba's configuration and state. It is made anew at each start. */
  directory: string;
  address: string;
  /** 0 takes any free port. */
  port: number;
  clock: Clock;
  log: Log;
}

export interface SmbStatus {
  /** Absent while SMB is off, and then there is a `reason`. */
  port?: number;
  reason?: string;
  /** Whether it is off although there are users. */
  failed?: boolean;
}

/** Keeps a Samba of our own running, and in step with the shares and users, for as long as there is a user. */
export class Samba {
  status: SmbStatus = {};
  readonly #turns = new Semaphore();
  #running: { smbd: Smbd; setup: SambaSetup } | undefined;
  #port: number;
  #retryMs = FIRST_RETRY_MS;
  #cancelRetry: (() => void) | undefined;
  #stopped = false;

  constructor(private readonly options: SambaOptions) {
    this.#port = options.port;
  }

  /** Resolves once Samba serves the shares and users as they are now, or `status` says why not. */
  sync(): Promise<void> {
    return this.#turns.run(async () => {
      this.#cancelRetry?.();
      try {
        if (this.#stopped || this.options.users.list().length === 0) await this.#turnOff();
        else if (this.#running) await this.#reconfigure(this.#running);
        else await this.#start();
      } catch (error) {
        await this.#halt();
        this.#failed(messageOf(error));
      }
    });
  }

  stop(): Promise<void> {
    this.#stopped = true;
    return this.sync();
  }

  async #turnOff(): Promise<void> {
    await this.#halt();
    await rm(this.options.directory, { recursive: true, force: true });
    const reason = missingPart() ?? 'there is no SMB user. Add one with `capstan smb user add NAME`';
    this.status = { reason };
  }

  async #halt(): Promise<void> {
    const smbd = this.#running?.smbd;
    this.#running = undefined;
    await smbd?.stop();
  }

  async #start(): Promise<void> {
    const { fs, directory, address, clock, log } = this.options;
    const missing = missingPart();
    if (missing) throw new Error(missing);
    this.#port = await freePort(address, this.#port);
    await makeStateDirectory(directory);
    const setup = await this.#writeFiles();
    const smbd = new Smbd(directory, fs, log);
    this.#running = { smbd, setup };
    await untilListening(address, this.#port, smbd.ended);
    this.status = { port: this.#port };
    const startedMs = clock.elapsedMs();
    void smbd.ended.then((lastWords) => {
      if (this.#running?.smbd !== smbd) return;
      this.#running = undefined;
      if (clock.elapsedMs() - startedMs > LONGEST_RETRY_MS) this.#retryMs = FIRST_RETRY_MS;
      this.#failed(`Samba stopped, and is being started again. It last said: ${lastWords}`);
    });
  }

  async #reconfigure(running: { smbd: Smbd; setup: SambaSetup }): Promise<void> {
    const { smbd, setup: before } = running;
    running.setup = await this.#writeFiles();
    await smbd.tell('reload-config');
    // Samba checks a client when it connects, so those that have lost their right must be sent away.
    for (const old of before.shares) {
      const now = running.setup.shares.find(({ id }) => id === old.id);
      const lost = (list: 'networks' | 'smbUsers'): boolean => old[list].some((item) => !now?.[list].includes(item));
      if (lost('networks') || (lost('smbUsers') && now?.smbUsers.length === 0))
        await smbd.tell('close-share', old.name);
      else if (lost('smbUsers')) await smbd.tell('close-denied-share', old.name);
    }
    await smbd.tell('ping');
  }

  async #writeFiles(): Promise<SambaSetup> {
    const { fs, users, directory, address } = this.options;
    const setup = { address, port: this.#port, shares: fs.shares.list(), users: users.list() };
    await writeSambaFiles(directory, setup);
    return setup;
  }

  #failed(reason: string): void {
    const { clock, log } = this.options;
    if (this.status.reason !== reason) log.warn({ reason }, 'SMB is off');
    this.status = { failed: true, reason };
    if (this.#stopped) return;
    this.#cancelRetry = clock.after(this.#retryMs, () => this.sync());
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
  }
}

/** What this machine lacks for SMB, if anything. */
function missingPart(): string | undefined {
  try {
    new FuseDevice().close();
  } catch (error) {
    return messageOf(error);
  }
  const installed = SEARCH_PATH.some((directory) => existsSync(join(directory, 'smbd')));
  return installed ? undefined : 'Samba is not installed. Run `apt-get install samba`';
}

/** Samba's own word on a port that is taken is hard to find in its output. */
async function freePort(address: string, port: number): Promise<number> {
  const probe = createServer((socket) => socket.destroy());
  const free = await bind(probe, { service: 'SMB', address, port, portFlag: '--smb-port' });
  await once(probe.close(), 'close');
  return free;
}

async function untilListening(host: string, port: number, ended: Promise<string>): Promise<void> {
  for (let waitedMs = 0; waitedMs < START_TIMEOUT_MS; waitedMs += START_POLL_MS) {
    const lastWords = await Promise.race([ended, sleep(START_POLL_MS)]);
    if (lastWords !== undefined) throw new Error(`Samba did not start: ${lastWords}`);
    const socket = connect({ host, port });
    const connected = await once(socket, 'connect').catch(() => undefined);
    socket.destroy();
    if (connected) return;
  }
  throw new Error('Samba did not open its port within a minute');
}
