// A daemon, and a guest whose kernel has its library attached as /dev/sch0, /dev/nst0 and /dev/nst1.
import { readFileSync } from 'node:fs';
import { Daemon } from './daemon.js';
import { GUEST_ADDRESS, HOST_ADDRESS, startGuest } from './guest.js';
import { TARGET_PREFIX } from './tape-client.js';

export const INITIATOR = 'iqn.2026-12.org.example:guest';

const START_INITIATOR = `
  modprobe -a st ch sg iscsi_tcp crc32c
  echo InitiatorName=${INITIATOR} >/etc/iscsi/initiatorname.iscsi
  sed -i /^iscsid.startup/d /etc/iscsi/iscsid.conf
  iscsid`;

/** Logs in with these node settings, and waits for the devices. /dev/sg0 is then the changer, and the drives follow. */
export const logIn = (settings = {}, library = 'vtl0') => `
  iscsiadm -m discovery -t sendtargets -p ${HOST_ADDRESS}
  node="iscsiadm -m node -T ${TARGET_PREFIX}${library}"
  ${Object.entries(settings)
    .map(([name, value]) => `$node -o update -n ${name} -v ${value}`)
    .join('\n')}
  $node --login
  until [ -e /dev/sch0 -a -e /dev/nst1 -a -e /dev/sg2 ]; do sleep 0.1; done`;

export const LOG_OUT = 'iscsiadm -m node --logout; while [ -e /dev/sg0 ]; do sleep 0.1; done';

export class TapeGuest {
  daemon = new Daemon({ ports: { iscsi: 3260 }, flags: ['--listen', HOST_ADDRESS] });

  async start() {
    const admitGuest = () => this.daemon.run('library', 'set', 'vtl0', '--allow', GUEST_ADDRESS);
    [this.guest] = await Promise.all([startGuest(), this.daemon.start().then(admitGuest)]);
    await this.run(START_INITIATOR + logIn());
  }

  async stop() {
    await this.guest?.stop();
    await this.daemon.stop();
  }

  run(script) {
    return this.guest.run(script);
  }

  /** Writes each code block of docs/tape.md that starts with a comment naming a file below `directory` to that file. */
  installFromDocs(directory) {
    const docs = readFileSync(new URL('../../docs/tape.md', import.meta.url), 'utf8');
    const blocks = [...docs.matchAll(/^```\w*\n# (\/\S+)\n(.*?)^```/gms)].filter(([, path]) =>
      path.startsWith(directory),
    );
    return this.run(
      blocks.map(([, path, text]) => `install -D -m 644 /dev/stdin ${path} <<'END'\n${text}END\n`).join(''),
    );
  }
}
