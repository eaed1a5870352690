import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Log } from '../../common/log.js';
import type { FileSystem } from '../fs/file-system.js';
import { FuseDevice } from '../fuse/device.js';
import { MOUNT_ARGUMENTS, serveFuse } from '../fuse/session.js';
import { View } from '../fuse/view.js';
import { ETC_DIRECTORY, FILE_USER, SHARES_DIRECTORY, STATE } from './config.js';

export const SEARCH_PATH = ['/usr/local/sbin', '/usr/local/bin', '/usr/sbin', '/usr/bin', '/sbin', '/bin'];
const STOP_TIMEOUT_MS = 10_000;

/** Process 1 of Samba's namespace. It relays our messages, and ends, taking all the rest along, when we or smbd do. */
const SUPERVISE = `
trap 'exit 1' TERM
(smbd --foreground --no-process-group --debug-stdout --configfile=${STATE}/smb.conf </dev/null >&2; kill 1) &
while read -r message share; do
  smbcontrol --configfile=${STATE}/smb.conf smbd "$message" $share </dev/null >/dev/null
  echo sent
done`;

/** Runs in a new mount namespace, so the host sees none of these mounts, and they vanish with Samba. */
const SET_UP = `
set -e
mount --bind "$STATE_DIRECTORY" ${STATE}
for host in /run/nscd /run/samba; do if [ -d $host ]; then mount --types tmpfs none $host; fi; done
mount "$@" ${STATE}/${SHARES_DIRECTORY}
exec 3<&-
mount --bind ${STATE}/${ETC_DIRECTORY} /etc
echo mounted
exec unshare --pid --mount-proc --propagation slave --kill-child sh -c "$SUPERVISE"`;

/** One run of Samba, on a FUSE mount that only it can see. */
export class Smbd {
  /** Resolves when Samba has gone and its mount is closed, with the last thing that it said. */
  readonly ended: Promise<string>;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #answers: AsyncIterator<string>;
  readonly #mounted: Promise<boolean>;

  constructor(stateDirectory: string, fs: FileSystem, log: Log) {
    const device = new FuseDevice();
    this.#child = spawn(
      'unshare',
      ['--mount', '--propagation', 'slave', 'sh', '-c', SET_UP, 'sh', ...MOUNT_ARGUMENTS],
      {
        stdio: ['pipe', 'pipe', 'pipe', device.descriptor],
        env: { PATH: SEARCH_PATH.join(':'), STATE_DIRECTORY: stateDirectory, SUPERVISE },
        cwd: '/',
        // Ctrl-C at the daemon's terminal must reach the daemon alone, which then stops Samba in its turn.
        detached: true,
      },
    ) as ChildProcessWithoutNullStreams;
    this.#child.stdin.on('error', () => {});
    let lastWords = 'it gave no reason';
    createInterface(this.#child.stderr).on('line', (line) => {
      lastWords = line.trim() || lastWords;
      log.debug({ line }, 'smbd');
    });
    this.#answers = createInterface(this.#child.stdout)[Symbol.asyncIterator]();
    this.#mounted = this.#answers.next().then(({ done }) => !done);
    const serving = this.#mounted.then((mounted) =>
      mounted ? serveFuse(device, new View(fs, FILE_USER), log) : undefined,
    );
    this.ended = once(this.#child, 'close')
      .catch((error) => {
        lastWords = error.message;
      })
      .then(async () => {
        device.close();
        await serving;
        return lastWords;
      });
  }

  /** Sends a message of smbcontrol(1). */
  async tell(message: string, share = ''): Promise<void> {
    await this.#mounted;
    this.#child.stdin.write(`${message} ${share}\n`);
    await this.#answers.next();
  }

  async stop(): Promise<void> {
    this.#child.stdin.end();
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), STOP_TIMEOUT_MS);
    await this.ended;
    clearTimeout(timer);
  }
}
