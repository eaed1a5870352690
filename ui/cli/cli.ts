import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { isatty } from 'node:tty';
import { Client } from '../../appliance/api/schema/client.js';
import { cancelJob, type Job } from '../../appliance/api/schema/jobs.js';
import type { Operation, Params, Result } from '../../appliance/api/schema/operation.js';
import { CapstanError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { ProgressBar } from './progress.js';
import { ask } from './prompt.js';
import { type Chunks, type SocketReply, socketTransport } from './transport.js';

export const EXIT = { failure: 1, usage: 2, damaged: 3 } as const;

export interface GlobalOptions {
  data?: string;
  json?: boolean;
  yes?: boolean;
}

/** What a command works with. All that it prints through here is escaped. */
export class Cli {
  /** For a command that prints its report and yet has bad news. One that throws needs no code. */
  exitCode = 0;

  constructor(private readonly options: () => GlobalOptions) {}

  get dataDirectory(): string {
    const dataHome = process.env.XDG_DATA_HOME || join(homedir(), '.local', 'share');
    return resolve(this.options().data || process.env.CAPSTAN_DATA || join(dataHome, 'capstan'));
  }

  get api(): Client<Chunks, SocketReply> {
    return new Client(socketTransport(this.dataDirectory));
  }

  get wantsJson(): boolean {
    return this.options().json === true;
  }

  /** Only a terminal is asked for confirmation, and not under --yes. */
  get asks(): boolean {
    return !this.options().yes && isatty(0);
  }

  /** Prints a command's result: `value` under --json, and otherwise the line or lines that `render` makes of it. */
  show<T>(value: T, render: (value: T) => string | string[]): void {
    this.print(this.wantsJson ? JSON.stringify(value, null, 2).split('\n') : render(value));
  }

  print(lines: string | string[]): void {
    process.stdout.write(
      [lines]
        .flat()
        .map((line) => `${printable(line)}\n`)
        .join(''),
    );
  }

  warn(message: string): void {
    process.stderr.write(`capstan: ${printable(message)}\n`);
  }

  /** Throws if the user is asked, and does not agree. */
  async confirm(question: string): Promise<void> {
    if (!this.asks) return;
    if (!/^y(es)?$/i.test((await ask(`${question} [y/N] `)).trim()))
      throw new CapstanError('denied', 'nothing was changed.');
  }

  /** Starts a job and follows it to its result. Ctrl-C cancels it. */
  async run<O extends Operation<'job'>>(operation: O, params: Params<O>): Promise<Result<O>> {
    const job = await this.api.start(operation, params);
    // If cancelling fails, so does following, which reports it.
    const cancel = (): unknown => this.api.call(cancelJob, { id: job.id }).catch(() => {});
    process.once('SIGINT', cancel);
    return (await this.follow(job).finally(() => process.off('SIGINT', cancel))) as Result<O>;
  }

  follow(job: Job): Promise<unknown> {
    const bar = new ProgressBar();
    return this.api.finish(job, ({ progress }) => progress && bar.update(progress)).finally(() => bar.clear());
  }
}
