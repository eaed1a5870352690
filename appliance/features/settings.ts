import { isDeepStrictEqual } from 'node:util';
import { route } from '../api/route.js';
import { getSettings, reloadSettings } from '../api/schema/settings.js';
import type { Appliance, Feature } from '../feature.js';
import { saveMirror } from '../mirror.js';
import { redact } from '../redact.js';
import { loadSettings, settingsPathOf } from '../settings/load.js';
import type { Settings } from '../settings/schema.js';

export async function settingsFeature({ dataDirectory, settings, engine }: Appliance): Promise<Feature> {
  const readFile = (): Promise<Settings> => loadSettings(settingsPathOf(dataDirectory));
  const atStart = await readFile();
  return {
    routes: [
      route(getSettings, () => redact(settings) as Record<string, unknown>),
      route(reloadSettings, async () => {
        const fresh = await readFile();
        settings.alerts = fresh.alerts;
        await saveMirror(dataDirectory, engine.catalog);
        const names = Object.keys({ ...atStart, ...fresh }) as (keyof Settings)[];
        const changed: string[] = names.filter(
          (name) => name !== 'alerts' && !isDeepStrictEqual(fresh[name], atStart[name]),
        );
        if (fresh.alerts.checkEvery !== atStart.alerts.checkEvery) changed.push('alerts.checkEvery');
        return { awaitingRestart: changed };
      }),
    ],
  };
}
