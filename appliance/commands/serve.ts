import type { Cli } from '../../ui/cli/cli.js';
import type { Command } from '../../ui/cli/command.js';
import { hostAddress, ipAddress, port } from '../../ui/cli/values.js';

export function serveCommand(program: Command, cli: Cli): void {
  program
    .command('serve')
    .summary('run the appliance in the foreground')
    .description(
      'Run the appliance in the foreground, until SIGTERM. An empty data directory gets a one-disk pool, ' +
        'the share "backup" and the tape library "vtl0". These flags win over capstan.toml. Port 0 takes any free port.',
    )
    .option('--listen <address>', 'the address to listen on (default: 127.0.0.1)', ipAddress)
    .option('--advertise <address>', 'the address given to iSCSI clients, for those behind NAT', hostAddress)
    .option('--nfs-port <n>', 'the port for NFS and MOUNT (default: 2049)', port)
    .option('--iscsi-port <n>', 'the port for iSCSI (default: 3260)', port)
    .option('--smb-port <n>', 'the port for SMB (default: 445)', port)
    .option('--http-port <n>', 'the port for the console and the API (default: 9260)', port)
    .option('--no-port-mapper', 'leave port 111 and rpcbind alone; NFS clients must then name the port')
    .option('--mount <dir>', 'mount the shares on this machine too, through FUSE')
    .option('--first-boot', 'with no pool, wait for an admin to choose disks, as the appliance image does')
    .examples('capstan serve', 'capstan serve --data /srv/capstan --listen 0.0.0.0')
    .action(async (flags) => {
      const { serve } = await import('../serve.js');
      await serve(cli.dataDirectory, flags, (lines) => cli.print(lines));
    });
}
