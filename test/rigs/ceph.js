// Ceph's S3 gateway on a one-node cluster in memory. It uses fixed ports, so it runs only in a network namespace.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { eventually } from './daemon.js';
import { inNamespace } from './namespace.js';
import { scratchDirectory } from './scratch.js';

export const CEPH_PACKAGES = ['ceph-mon', 'ceph-osd', 'radosgw', 'curl'];
const MONITOR = '[v2:127.0.0.1:3300]';
const run = promisify(execFile);

const settings = (directory, fsid) => `[global]
fsid = ${fsid}
mon host = ${MONITOR}
public addr = 127.0.0.1
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
run dir = ${directory}
log file = ${directory}/$name.log
admin socket =
mon cluster log to file = false
mon data = ${directory}/mon
mon data avail crit = 0
mon allow pool size one = true
paxos propose interval = 0.05
paxos min wait = 0.01
osd data = ${directory}/osd
osd objectstore = memstore
memstore device bytes = 4294967296
osd pool default size = 1
osd pool default pg num = 1
osd pool default pgp num = 1
osd pool default pg autoscale mode = off
osd crush chooseleaf type = 0
rgw data = ${directory}
rgw frontends = beast endpoint=127.0.0.1:7480
rgw thread pool size = 16
rgw enable gc threads = false
rgw enable lc threads = false
rgw override bucket index max shards = 1
`;

export class Ceph {
  endpoint = 'http://127.0.0.1:7480';
  credentials = { accessKeyId: 'TESTACCESSKEYID', secretAccessKey: 'a-secret-for-the-tests-alone' };
  env = { AWS_ACCESS_KEY_ID: this.credentials.accessKeyId, AWS_SECRET_ACCESS_KEY: this.credentials.secretAccessKey };
  #directory = scratchDirectory();
  #config = join(this.#directory, 'ceph.conf');
  #daemons = new Map();

  async start() {
    assert.ok(inNamespace(), 'Ceph runs only in a network namespace');
    const [fsid, osd, map] = [randomUUID(), randomUUID(), join(this.#directory, 'monmap')];
    writeFileSync(this.#config, settings(this.#directory, fsid));
    mkdirSync(join(this.#directory, 'osd'));
    await this.#run('monmaptool', '--create', '--fsid', fsid, '--addv', 'a', MONITOR, map);
    await this.#run('ceph-mon', '--mkfs', '-i', 'a', '--monmap', map);
    this.#spawn('ceph-mon', '-i', 'a');
    await this.#run('ceph', 'osd', 'new', osd);
    await this.#run('ceph-osd', '--mkfs', '-i', '0', '--osd-uuid', osd);
    this.#spawn('ceph-osd', '-i', '0');
    const keys = ['--access-key', this.credentials.accessKeyId, '--secret', this.credentials.secretAccessKey];
    await this.#run('radosgw-admin', 'user', 'create', '--uid', 'test', '--display-name', 'test', ...keys);
    await this.startGateway();
  }

  async startGateway() {
    this.#spawn('radosgw', '-n', 'client.admin');
    await eventually(() => this.curl('GET', '').catch(() => false), 'the gateway to start', 180_000);
  }

  killGateway() {
    return this.#kill('radosgw');
  }

  async stop() {
    await Promise.all([...this.#daemons.keys()].map((name) => this.#kill(name)));
  }

  /** One signed request by a client that is not ours. Resolves with the body in Latin-1, or rejects if it is refused. */
  async curl(method, path, ...headers) {
    const { accessKeyId, secretAccessKey } = this.credentials;
    const signing = ['--aws-sigv4', 'aws:amz:us-east-1:s3', '--user', `${accessKeyId}:${secretAccessKey}`];
    const given = ['x-amz-content-sha256: UNSIGNED-PAYLOAD', ...headers].flatMap((header) => ['-H', header]);
    const args = ['-sS', '--fail', '--noproxy', '*', '-X', method, ...signing, ...given, `${this.endpoint}/${path}`];
    return (await run('curl', args, { maxBuffer: 2 ** 28, encoding: 'latin1' })).stdout;
  }

  #run(program, ...args) {
    return run(program, ['-c', this.#config, ...args], { timeout: 300_000 });
  }

  #spawn(program, ...args) {
    this.#daemons.set(program, spawn(program, ['-c', this.#config, '-f', ...args], { stdio: 'ignore' }));
  }

  async #kill(program) {
    const child = this.#daemons.get(program);
    this.#daemons.delete(program);
    if (child.kill('SIGKILL')) await once(child, 'exit');
  }
}
