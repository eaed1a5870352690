import { type FileSystem, type NfsServer, serveNfs } from '../../nas/index.js';
import type { Appliance, Feature } from '../feature.js';

export async function nfsFeature({ engine, settings, clock, log }: Appliance, fs: FileSystem): Promise<Feature> {
  const { port } = settings.nfs;
  // A port picked at random is for a passing daemon, which should not answer for the whole machine.
  const portMapper = settings.nfs.portMapper && port !== 0;
  const server = await serveNfs({
    fs,
    catalog: engine.catalog,
    address: settings.listen,
    port,
    portMapper,
    clock,
    log,
  });
  const options = mountOptions(server);
  const note = server.obstacle && `${server.obstacle}, so mount with -o ${options}`;
  return {
    services: () => [{ name: 'nfs', port: server.port, note }],
    hints: (host) =>
      fs.shares
        .list()
        .slice(0, 1)
        .map(({ name }) => ({
          title: `NFS, for the share ${name}:`,
          commands: [
            `mount -t nfs ${options && `-o ${options} `}${host}:/${name} /mnt`,
            `nfs-cp FILE 'nfs://${host}/${name}/FILE?nfsport=${server.port}&mountport=${server.port}'`,
          ],
        })),
    stop: () => server.close(),
  };
}

/** What `mount` must be told that it cannot learn from a port mapper. */
function mountOptions({ port, findable }: NfsServer): string {
  const ports = findable.nfs ? [] : ['vers=3', 'proto=tcp', `port=${port}`, `mountport=${port}`];
  // Without options, a client tries port 2049 for version 4 first, and may find another server or none.
  const version = findable.nfs && port !== 2049 ? ['vers=3'] : [];
  return [...ports, ...version, ...(findable.locks ? [] : ['nolock'])].join(',');
}
