// `init` and `recover`: they fill a data directory, and leave the serving to `serve`.
import type { Log } from '../common/log.js';
import type { Engine, EngineUsage } from '../engine/index.js';
import { claimDataDirectory } from './data-directory.js';
import { createLog } from './log.js';

export async function prepare(
  dataDirectory: string,
  open: (log: Log) => Promise<Engine>,
): Promise<EngineUsage & { poolId: string }> {
  claimDataDirectory(dataDirectory);
  const engine = await open(createLog('warn'));
  const summary = { poolId: engine.pool.id, ...engine.usage() };
  await engine.close();
  return summary;
}
