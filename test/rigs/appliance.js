// The appliance image in QEMU, with its ports forwarded to the loopback of the test's own network namespace.
import assert from 'node:assert/strict';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { request } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { CSRF_HEADER } from '#capstan/appliance/api/schema/access.js';
import { Client } from '#capstan/appliance/api/schema/client.js';
import { MINUTE_MS } from '#capstan/common/quantities.js';
import { eventually } from './daemon.js';
import { mayUseKvm } from './guest.js';
import { inNamespace } from './namespace.js';
import { scratchDirectory } from './scratch.js';

export const APPLIANCE_PACKAGES = ['qemu-system-x86', 'qemu-utils', 'ovmf', 'openssh-client'];
export const PATIENCE_MS = 30 * MINUTE_MS;

const PORTS = { ssh: 22, smb: 445, nfs: 2049, iscsi: 3260, http: 9260 };
/** The default key exchange takes seconds under emulation. */
const SSH_OPTIONS = ['BatchMode=yes', 'StrictHostKeyChecking=accept-new', 'KexAlgorithms=curve25519-sha256'];
/** With Microsoft's keys, and Secure Boot on. */
const OVMF = { code: '/usr/share/OVMF/OVMF_CODE_4M.ms.fd', variables: '/usr/share/OVMF/OVMF_VARS_4M.ms.fd' };

/** A new disk, blank unless it overlays an image. */
export function newDisk(size, image) {
  const path = join(scratchDirectory(), 'disk.qcow2');
  const backing = image ? ['-F', 'qcow2', '-b', image] : [];
  execFileSync('qemu-img', ['create', '-q', '-f', 'qcow2', ...backing, path, size]);
  return path;
}

export class Machine {
  /** All that the serial port has shown since the power came on. */
  serial = '';
  /** The SHA-256 fingerprint of the certificate that the console last presented. */
  certificate;
  api = new Client((path, options) => this.send(path, options));
  #directory = scratchDirectory();
  #headers = {};
  #qemu;

  /** `firmware` is 'bios' or 'uefi'. */
  constructor(image, firmware) {
    assert.ok(inNamespace(), 'call enterNamespace() first, so that the guest can reach nothing but the test');
    this.firmware = firmware;
    this.systemDisk = newDisk('10G', image);
    copyFileSync(OVMF.variables, this.#path('variables.fd'));
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', this.#path('key')]);
  }

  /** `disks` maps serial numbers to files, in the order in which they are attached. */
  powerOn(disks) {
    const forwards = Object.values(PORTS).map((port) => `hostfwd=tcp:127.0.0.1:${port}-:${port}`);
    const key = readFileSync(this.#path('key.pub')).toString('base64');
    const options = [
      ...['-accel', mayUseKvm() ? 'kvm' : 'tcg'],
      ...['-cpu', 'qemu64', '-m', '2048', ...this.#firmwareOptions()],
      ...['-nodefaults', '-no-reboot', '-vga', 'std', '-display', 'none', '-serial', 'stdio'],
      ...['-nic', `user,model=virtio-net-pci,ipv6=off,restrict=on,${forwards}`, '-device', 'virtio-rng-pci'],
      ...['-smbios', `type=11,value=io.systemd.credential.binary:ssh.authorized_keys.root=${key}`],
      ...Object.entries({ system: this.systemDisk, ...disks }).flatMap(([serial, file], index) => [
        ...['-drive', `id=${serial},file=${file},if=none,format=qcow2`],
        ...['-device', `virtio-blk-pci,drive=${serial},serial=${serial}${index === 0 ? ',bootindex=0' : ''}`],
      ]),
    ];
    this.serial = '';
    this.#qemu = spawn('qemu-system-x86_64', options, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.#qemu.stdout.setEncoding('utf8').on('data', (output) => (this.serial += output));
  }

  /** The guest gets no warning, and loses all that it had not yet handed to its disks. */
  async cutPower() {
    if (this.#qemu?.exitCode === null && this.#qemu.kill('SIGKILL')) await once(this.#qemu, 'close');
    this.#qemu = undefined;
  }

  /** Waits until the serial port shows this, and returns the match. */
  shows(pattern) {
    const check = () => pattern.exec(this.serial) ?? assert.equal(this.#qemu.exitCode, null, 'QEMU has stopped');
    return eventually(check, `${pattern} on the serial port`, PATIENCE_MS).catch((error) =>
      assert.fail(`${error.message}:\n${this.serial.slice(-4000)}`),
    );
  }

  /** Calls `setUp` or `signIn`, and keeps the session. */
  async enter(operation, params) {
    const { csrfToken } = await this.api.call(operation, params);
    this.#headers[CSRF_HEADER] = csrfToken;
  }

  /** Sends a request to the console's port, in the session if there is one. */
  async send(path, { method, headers, body } = {}) {
    // The certificate is self-signed. Tests compare its fingerprint with the one on the serial port, as an admin would.
    const options = { host: '127.0.0.1', port: PORTS.http, agent: false, rejectUnauthorized: false };
    const outgoing = request({ ...options, path, method, headers: { ...headers, ...this.#headers } });
    const [incoming] = await once(outgoing.end(body), 'response');
    this.certificate = incoming.socket.getPeerCertificate().fingerprint256;
    const cookie = incoming.headers['set-cookie']?.[0].split(';')[0];
    if (cookie) this.#headers.cookie = cookie;
    return { status: incoming.statusCode, text: () => text(incoming) };
  }

  /** Runs a script as root, and returns its output. */
  async shell(script) {
    const options = [...SSH_OPTIONS, `UserKnownHostsFile=${this.#path('hosts')}`];
    const args = ['-F', 'none', '-i', this.#path('key'), ...options.map((option) => `-o${option}`), 'root@127.0.0.1'];
    return (await promisify(execFile)('ssh', [...args, `set -e; ${script}`])).stdout.trim();
  }

  #firmwareOptions() {
    if (this.firmware === 'bios') return [];
    return [
      ...['-machine', 'q35,smm=on', '-global', 'driver=cfi.pflash01,property=secure,value=on'],
      ...['-drive', `if=pflash,format=raw,readonly=on,file=${OVMF.code}`],
      ...['-drive', `if=pflash,format=raw,file=${this.#path('variables.fd')}`],
    ];
  }

  #path(name) {
    return join(this.#directory, name);
  }
}
