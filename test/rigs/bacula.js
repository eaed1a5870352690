// Debian's Bacula on loopback, writing to a file device. Use it in a network namespace: it takes the standard ports.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from './daemon.js';
import { needsPackages, unpackPackages } from './debian.js';
import { scratchDirectory } from './scratch.js';

const PACKAGES = ['common', 'common-sqlite3', 'director', 'director-sqlite3', 'sd', 'fd', 'console'];
const SCHEMA = 'usr/share/dbconfig-common/data/bacula-director-sqlite3/install/sqlite3';
const LOGIN = 'Password = "test"';

const unpack = () => unpackPackages(...PACKAGES.map((name) => `bacula-${name}`));

/** The `skip` option. Call it before entering the namespace, as it needs the network. */
export function needsBacula() {
  const skip = needsPackages('sqlite3', 'libcap2', 'liblzo2-2', 'libreadline8', 'libssl3', 'libwrap0', 'iproute2');
  if (!skip) unpack();
  return skip;
}

/** The jobs of one backup wait for each other, and then go slowly enough that their blocks are interleaved. */
const inStep = (work, index, count) => `
  ClientRunBeforeJob = "sh -c 'touch ${work}/ready${index}; until [ -e ${work}/ready${(index + 1) % count} ]; do sleep 0.05; done'"
  MaximumBandwidth = 3mb/s`;

function configuration(work, trees, options) {
  const daemon = `WorkingDirectory = "${work}"; PidDirectory = "${work}"; MaximumConcurrentJobs = 9`;
  const job = (tree, index) => `
    FileSet { Name = set${index}; Include { Options { signature = MD5; ${options} }; File = "${tree}" } }
    Job {
      Name = job${index}; Type = Backup; Level = Full; FileSet = set${index}
      Client = fd; Storage = sd; Pool = pool; Messages = log ${trees.length > 1 ? inStep(work, index, trees.length) : ''}
    }`;
  return {
    'bacula-dir': `
      Director { Name = dir; DirAddress = 127.0.0.1; QueryFile = "/dev/null"; ${LOGIN}; ${daemon} }
      Catalog { Name = catalog; DbName = bacula }
      Client { Name = fd; Address = 127.0.0.1; Catalog = catalog; ${LOGIN}; MaximumConcurrentJobs = 9 }
      Storage { Name = sd; Address = 127.0.0.1; Device = disk; MediaType = File; ${LOGIN}; MaximumConcurrentJobs = 9 }
      Pool { Name = pool; PoolType = Backup }
      Messages { Name = log; console = all }
      ${trees.map(job).join('')}`,
    'bacula-sd': `
      Storage { Name = sd; SDAddress = 127.0.0.1; ${daemon} }
      Director { Name = dir; ${LOGIN} }
      Device { Name = disk; MediaType = File; ArchiveDevice = "${work}"; RandomAccess = yes; AutomaticMount = yes; RemovableMedia = no }
      Messages { Name = Standard; director = dir = all }`,
    'bacula-fd': `
      FileDaemon { Name = fd; FDAddress = 127.0.0.1; ${daemon} }
      Director { Name = dir; ${LOGIN} }
      Messages { Name = Standard; director = dir = all }`,
    bconsole: `Director { Name = dir; Address = 127.0.0.1; ${LOGIN} }`,
  };
}

const listenerCount = () =>
  execFileSync('ss', ['-Hltn', 'sport >= 9101 and sport <= 9103']).toString().split('\n').length - 1;

/** The volume that a new Bacula writes for a full backup of these trees, a job each, all at once. */
export async function baculaVolume(trees, options = '') {
  const [root, work] = [unpack(), scratchDirectory()];
  const env = { ...process.env, LD_LIBRARY_PATH: join(root, 'usr/lib/bacula') };
  const command = (name, ...flags) => [join(root, 'usr/sbin', name), ['-c', join(work, `${name}.conf`), ...flags]];
  for (const [name, text] of Object.entries(configuration(work, trees, options))) {
    writeFileSync(join(work, `${name}.conf`), `${text}\n`);
  }
  execFileSync('sqlite3', [join(work, 'bacula.db')], {
    input: `PRAGMA synchronous = OFF;${readFileSync(join(root, SCHEMA))}`,
  });

  const daemons = ['dir', 'sd', 'fd'].map((name) =>
    spawn(...command(`bacula-${name}`, '-f'), { env, stdio: ['ignore', 2, 2] }),
  );
  try {
    await eventually(() => listenerCount() === daemons.length, 'Bacula to listen');
    const runs = trees.map((_, index) => `run job=job${index} yes`);
    const input = ['label storage=sd pool=pool volume=volume', ...runs, 'wait', 'messages', 'quit\n'].join('\n');
    const { stdout } = spawnSync(...command('bconsole'), { env, input, encoding: 'utf8', timeout: 300_000 });
    assert.equal(stdout.match(/Termination: +Backup OK$/gm)?.length, trees.length, stdout);
    return readFileSync(join(work, 'volume'));
  } finally {
    for (const daemon of daemons) daemon.kill('SIGKILL');
    await eventually(() => listenerCount() === 0, 'Bacula to stop');
  }
}
