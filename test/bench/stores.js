// Capstan and its peers, behind one interface. `open(directory)` starts one on that directory, new or not, and gives:
//   store(file, name)   returns once the file is durable
//   restoring(name)     the command that writes it to standard output, and that command's options
//   close()             stops it cleanly, and returns the most memory that it used
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Daemon, eventually } from '../rigs/daemon.js';
import { inNamespace } from '../rigs/namespace.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { peakBytes, runForPeakBytes, runProgram } from './measure.js';

export const nfsUrl = (port, name = '') => `nfs://127.0.0.1/backup/${name}?version=3&nfsport=${port}&mountport=${port}`;

function overNfs(urlOf) {
  return {
    store: (file, name) => runProgram(['nfs-cp', file, urlOf(name)]),
    restoring: (name) => [['nfs-cat', urlOf(name)]],
  };
}

export const capstan = {
  name: 'Capstan',
  async open(directory) {
    const daemon = await new Daemon({ data: directory }).start();
    return {
      ...overNfs((name) => nfsUrl(daemon.ports.nfs, name)),
      daemon,
      async close() {
        const peak = peakBytes(daemon.pid);
        await daemon.stop();
        return peak;
      },
    };
  },
};

/** A program that reads a backup from standard input. Its cache, which it can rebuild, does not count as space. */
function backupProgram({ name, environment, init, store, restore }) {
  const caches = new Map();
  return {
    name,
    async open(directory) {
      if (!caches.has(directory)) caches.set(directory, scratchDirectory());
      const env = environment(join(directory, 'repository'), caches.get(directory));
      if (!existsSync(join(directory, 'repository'))) await runProgram([name, ...init], { env });
      let peak = 0;
      return {
        async store(input, backup) {
          peak = Math.max(peak, await runForPeakBytes([name, ...store(backup)], { input, env }));
        },
        restoring: (backup) => [[name, ...restore(backup)], { env }],
        close: async () => peak,
      };
    },
  };
}

export const restic = backupProgram({
  name: 'restic',
  environment: (repository, cache) => ({
    RESTIC_REPOSITORY: repository,
    RESTIC_CACHE_DIR: cache,
    RESTIC_PASSWORD: 'bench',
  }),
  init: ['init'],
  store: (backup) => ['backup', '--quiet', '--stdin', '--tag', backup],
  restore: (backup) => ['dump', '--tag', backup, 'latest', 'stdin'],
});

export const borg = backupProgram({
  name: 'borg',
  environment: (repository, cache) => ({ BORG_REPO: repository, BORG_BASE_DIR: cache }),
  init: ['init', '--encryption=none'],
  store: (backup) => ['create', '--compression=zstd,3', `::${backup}`, '-'],
  restore: (backup) => ['extract', '--stdout', `::${backup}`],
});

const GANESHA_DIRECTORIES = ['/run', '/var/lib/nfs'];
const ganeshaConfiguration = (directory) => `
  NFS_CORE_PARAM { Protocols = 3; Enable_NLM = false; Enable_RQUOTA = false; Mount_Path_Pseudo = true; }
  NFSV4 { Graceless = true; }
  EXPORT { Export_Id = 1; Path = "${directory}"; Pseudo = /backup; Protocols = 3; Access_Type = RW; Squash = None; FSAL { Name = VFS; } }
`;

async function stop(child) {
  if (child.kill()) await once(child, 'exit');
}

/** A plain NFS server. It needs the standard ports and its own /run, so it is left out where there is no namespace. */
export const ganesha = inNamespace() && {
  name: 'NFS-Ganesha',
  async open(directory) {
    const work = scratchDirectory();
    const [configuration, log] = [join(work, 'ganesha.conf'), join(work, 'log')];
    writeFileSync(configuration, ganeshaConfiguration(directory));
    for (const path of GANESHA_DIRECTORIES) execFileSync('mount', ['-t', 'tmpfs', 'tmpfs', path]);
    mkdirSync('/run/rpcbind');
    const rpcbind = spawn('rpcbind', ['-f'], { stdio: 'ignore' });
    await eventually(() => spawnSync('rpcinfo', ['-p', '127.0.0.1']).status === 0, 'rpcbind');
    const server = spawn('ganesha.nfsd', ['-F', '-f', configuration, '-L', log, '-p', join(work, 'pid')], {
      stdio: 'ignore',
    });
    await eventually(() => {
      if (server.exitCode !== null) throw new Error(`NFS-Ganesha did not start:\n${readFileSync(log)}`);
      return spawnSync('nfs-ls', ['nfs://127.0.0.1/backup']).status === 0;
    }, 'NFS-Ganesha');
    return {
      ...overNfs((name) => `nfs://127.0.0.1/backup/${name}?version=3`),
      async close() {
        const peak = peakBytes(server.pid);
        await stop(server);
        await stop(rpcbind);
        execFileSync('umount', GANESHA_DIRECTORIES);
        return peak;
      },
    };
  },
};

/** Calls `work` with the store open on that directory. Returns what it returns, with `peakBytes` added. */
export async function withStore(kind, directory, work) {
  const store = await kind.open(directory);
  const result = await work(store).catch(async (error) => {
    await store.close().catch(() => {});
    throw error;
  });
  return { ...result, peakBytes: await store.close() };
}
