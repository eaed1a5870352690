import { systemClock } from '../common/clock.js';
import { hintLines } from '../ui/cli/commands/status.js';
import { Daemon } from './daemon.js';
import { claimDataDirectory } from './data-directory.js';
import { clientHost } from './features/status.js';
import { createLog } from './log.js';
import { RetentionClock } from './retention-clock.js';
import { loadSettings, type ServeFlags, settingsPathOf } from './settings/load.js';
import { openStorage } from './storage.js';
import { VERSION } from './version.js';

/** Runs the daemon until SIGTERM or SIGINT. */
export async function serve(dataDirectory: string, flags: ServeFlags, print: (lines: string[]) => void): Promise<void> {
  const stopSignal = new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  claimDataDirectory(dataDirectory);
  const settings = await loadSettings(settingsPathOf(dataDirectory), flags);
  const log = createLog(settings.logLevel);
  const engine = await openStorage(dataDirectory, log);
  let daemon: Daemon | undefined;
  try {
    daemon = new Daemon(dataDirectory, settings, log, engine, await RetentionClock.open(engine.catalog, systemClock));
    await daemon.start();
    const hints = await daemon.gather('hints', clientHost(settings));
    print([`Capstan ${VERSION} is serving from ${dataDirectory}`, '', ...hintLines(hints)]);
    log.info({ signal: await stopSignal }, 'stopping');
  } finally {
    await daemon?.stop();
    await engine.close();
  }
}
