import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { Log } from '../common/log.js';

/** Tells systemd, if it started us, that we serve. Node has no datagram sockets in the Unix domain, hence the tool. */
export async function notifyReady(status: string, log: Log): Promise<void> {
  if (!process.env.NOTIFY_SOCKET) return;
  await promisify(execFile)('systemd-notify', ['--ready', `--status=${status}`]).catch((err) =>
    log.warn({ err }, 'cannot tell systemd that the daemon is ready'),
  );
}
