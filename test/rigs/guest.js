// A Debian guest in QEMU, for the clients that live in Linux's kernel: st, ch, open-iscsi, NFS and CIFS.
//
//   const skip = needsGuest();            // first in the file: it reruns the file in a namespace of its own
//   const guest = await startGuest();
//   const listing = await guest.run(`mount -t nfs ${HOST_ADDRESS}:/backup /mnt; ls /mnt`);
//   await guest.stop();
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { needsPackages, needsRoot } from './debian.js';
import { guestImage } from './guest-image.js';
import { enterNamespace, inNamespace } from './namespace.js';
import { scratchDirectory } from './scratch.js';

/** The two ends of the guest's only link. A server must listen on more than loopback, and admit the guest. */
export const [HOST_ADDRESS, GUEST_ADDRESS] = ['192.0.2.1', '192.0.2.2'];

// Unlike QEMU's user network, a tap device lets a server call the guest back, and spares it checksums and segmenting.
const TAP = 'tap0';
const MAKE_LINK = `ip tuntap add ${TAP} mode tap; ip address add ${HOST_ADDRESS}/24 dev ${TAP}; ip link set ${TAP} up`;

const BOOT_JOB = 0;
const KERNEL_ARGUMENTS =
  'root=/dev/vda rw init=/guest-init console=ttyS0 quiet panic=-1 net.ifnames=0 mitigations=off fsck.mode=skip';
const KVM = { flags: ['-accel', 'kvm', '-cpu', 'host'], bootTimeoutMs: 45_000 };
const EMULATION = { flags: ['-accel', 'tcg'], bootTimeoutMs: 300_000 };

/** The `skip` option for tests that use a guest. It builds the image if need be, then calls `enterNamespace`. */
export function needsGuest() {
  const skip = needsRoot('to build and run a guest') || needsPackages('qemu-system-x86', 'mmdebstrap', 'e2fsprogs');
  if (skip) return skip;
  guestImage();
  if (inNamespace()) execFileSync('sh', ['-ec', MAKE_LINK]);
  return enterNamespace();
}

class Guest {
  /** The host's side of the guest's /host. */
  directory = scratchDirectory();
  #qemu;
  #exited;
  #lastJob = BOOT_JOB;
  #waiting = new Map();

  async boot({ flags, bootTimeoutMs }, memoryMiB) {
    const { kernel, initrd, disk } = guestImage();
    mkdirSync(join(this.directory, '.jobs'));
    copyFileSync(new URL('guest-agent.sh', import.meta.url), join(this.directory, '.agent'));
    const options = [
      ...[...flags, '-m', String(memoryMiB), '-nodefaults', '-no-reboot', '-display', 'none'],
      ...['-kernel', kernel, '-initrd', initrd, '-append', KERNEL_ARGUMENTS],
      ...['-drive', `file=${disk},format=raw,if=virtio,snapshot=on`],
      ...['-nic', `tap,ifname=${TAP},script=no,downscript=no,model=virtio-net-pci`],
      ...['-virtfs', `local,path=${this.directory},mount_tag=host,security_model=none`, '-device', 'virtio-rng-pci'],
      ...['-serial', `file:${join(this.directory, '.console')}`, '-serial', 'stdio'],
    ];
    this.#qemu = spawn('qemu-system-x86_64', options, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.#exited = once(this.#qemu, 'close');
    this.#qemu.stdin.on('error', () => {});
    createInterface({ input: this.#qemu.stdout }).on('line', (line) => {
      const [job, status] = line.split(' ').map(Number);
      this.#waiting.get(job)?.(status);
    });
    try {
      await this.#statusOf(BOOT_JOB, bootTimeoutMs, 'booting');
      await this.run(`ip address add ${GUEST_ADDRESS}/24 dev eth0; ip link set eth0 up`);
    } catch (error) {
      await this.stop();
      throw error;
    }
    return this;
  }

  /** Runs a script as root under `bash -eo pipefail`, and returns `{ status, stdout, stderr }`. Jobs may overlap. */
  async attempt(script, { timeoutMs = 600_000 } = {}) {
    const job = ++this.#lastJob;
    writeFileSync(join(this.directory, '.jobs', `${job}.sh`), script);
    this.#qemu.stdin.write(`${job}\n`);
    const status = await this.#statusOf(job, timeoutMs, script);
    return { status, stdout: this.#read(`.jobs/.${job}.out`), stderr: this.#read(`.jobs/.${job}.err`) };
  }

  /** Like `attempt`, but returns the standard output, and throws if the script fails. */
  async run(script, options) {
    const { status, stdout, stderr } = await this.attempt(script, options);
    if (status !== 0) throw new Error(`The guest's script exited with ${status}:\n${script}\n${stdout}\n${stderr}`);
    return stdout;
  }

  /** Pulls the plug. Nothing that the guest wrote to its own disk lasts. */
  async stop() {
    this.#qemu.kill('SIGKILL');
    await this.#exited;
  }

  #read(name) {
    const path = join(this.directory, name);
    return existsSync(path) ? readFileSync(path, 'utf8') : '';
  }

  #statusOf(job, timeoutMs, what) {
    let timer;
    return new Promise((resolve, reject) => {
      const fail = (how) => reject(new Error(`The guest ${how}: ${what}\n${this.#read('.console').slice(-4000)}`));
      this.#waiting.set(job, resolve);
      this.#exited.then(() => fail('stopped'), reject);
      timer = setTimeout(fail, timeoutMs, 'timed out');
    }).finally(() => clearTimeout(timer));
  }
}

// Without the processor's help, /dev/kvm may be there and yet hang on an ordinary kernel.
const hasKvm = () => existsSync('/dev/kvm') && /\b(vmx|svm)\b/.test(readFileSync('/proc/cpuinfo', 'utf8'));
export const mayUseKvm = () => !process.env.CAPSTAN_NO_KVM && hasKvm();

/** Boots a fresh guest: with KVM where that works, unless CAPSTAN_NO_KVM is set, and otherwise emulated. */
export async function startGuest({ memoryMiB = 1024 } = {}) {
  if (!inNamespace()) throw new Error('Call needsGuest() first, so that the guest can reach nothing but the test.');
  const emulate = () => new Guest().boot(EMULATION, memoryMiB);
  if (!mayUseKvm()) return emulate();
  return new Guest().boot(KVM, memoryMiB).catch(emulate);
}
