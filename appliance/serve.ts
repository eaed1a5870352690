import { hintLines } from '../ui/cli/commands/status.js';
import { socketPathOf } from './api/schema/socket.js';
import { Daemon } from './daemon.js';
import { claimDataDirectory } from './data-directory.js';
import { clientHost } from './features/status.js';
import { createLog } from './log.js';
import { Settings } from './settings/schema.js';
import { openStorage } from './storage.js';
import { VERSION } from './version.js';

export interface ServeFlags {
  listen?: string;
  advertise?: string;
  nfsPort?: number;
  portMapper?: boolean;
  iscsiPort?: number;
  smbPort?: number;
  httpPort?: number;
}

/** Runs the daemon until SIGTERM or SIGINT. */
export async function serve(dataDirectory: string, flags: ServeFlags, print: (lines: string[]) => void): Promise<void> {
  const stopSignal = new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  socketPathOf(dataDirectory);
  claimDataDirectory(dataDirectory);
  const settings = Settings.parse({
    listen: flags.listen,
    advertise: flags.advertise,
    nfs: { port: flags.nfsPort, portMapper: flags.portMapper === false ? false : undefined },
    iscsi: { port: flags.iscsiPort },
    smb: { port: flags.smbPort },
    http: { port: flags.httpPort },
  });
  const log = createLog(settings.logLevel);
  const engine = await openStorage(dataDirectory, log);
  const daemon = new Daemon(dataDirectory, settings, log, engine);
  try {
    await daemon.start();
    const hints = await daemon.gather('hints', clientHost(settings));
    print([`Capstan ${VERSION} is serving from ${dataDirectory}`, '', ...hintLines(hints)]);
    log.info({ signal: await stopSignal }, 'stopping');
  } finally {
    await daemon.stop();
    await engine.close();
  }
}
