import { systemClock } from '../common/clock.js';
import type { Log } from '../common/log.js';
import { FAVOURING } from '../engine/index.js';
import { hintLines } from '../ui/cli/commands/status.js';
import type { Hint } from './api/schema/status.js';
import { Daemon } from './daemon.js';
import { claimDataDirectory } from './data-directory.js';
import { clientHost } from './features/status.js';
import { serveFirstBoot } from './first-boot/server.js';
import { createLog } from './log.js';
import { notifyReady } from './readiness.js';
import { RetentionClock } from './retention-clock.js';
import { loadSettings, type ServeFlags, settingsPathOf } from './settings/load.js';
import { openStorage, readDisks } from './storage.js';
import { VERSION } from './version.js';

/** Runs the daemon until SIGTERM or SIGINT. */
export async function serve(dataDirectory: string, flags: ServeFlags, print: (lines: string[]) => void): Promise<void> {
  const stopSignal = new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  claimDataDirectory(dataDirectory);
  if (flags.firstBoot && !(await readDisks(dataDirectory))) {
    const settings = await loadSettings(settingsPathOf(dataDirectory), flags);
    const log = createLog(settings.logLevel);
    const announce = announcer('waiting for disks to be chosen', print, log);
    if (!(await serveFirstBoot({ dataDirectory, settings, log, stopped: stopSignal, announce }))) return;
  }
  // Only now, since an adopted pool brings its own.
  const settings = await loadSettings(settingsPathOf(dataDirectory), flags);
  const log = createLog(settings.logLevel);
  const engine = await openStorage(dataDirectory, log, FAVOURING[settings.favour]);
  let daemon: Daemon | undefined;
  try {
    daemon = new Daemon(dataDirectory, settings, log, engine, await RetentionClock.open(engine.catalog, systemClock));
    await daemon.start();
    const hints = await daemon.gather('hints', clientHost(settings));
    await announcer(`serving from ${dataDirectory}`, print, log)(hints);
    log.info({ signal: await stopSignal }, 'stopping');
  } finally {
    await daemon?.stop();
    await engine.close();
  }
}

function announcer(state: string, print: (lines: string[]) => void, log: Log): (hints: Hint[]) => Promise<void> {
  return (hints) => {
    print([`Capstan ${VERSION} is ${state}`, '', ...hintLines(hints)]);
    return notifyReady(state, log);
  };
}
