import { render, type VNode } from 'preact';
import { getStatus } from '../../appliance/api/schema/status.js';
import { hasCode, messageOf } from '../../common/errors.js';
import { api, loadSession } from './data/api.js';
import { FirstBoot } from './pages/first-boot.js';
import { Failure } from './parts/layout.js';
import { Shell } from './shell.js';
import { applyTheme } from './theme.js';

async function choosePage(): Promise<VNode> {
  await loadSession();
  // A daemon that knows the session, and has no status to give, has no pool yet.
  const hasPool = await api.call(getStatus, {}).catch((error) => !hasCode(error, 'unavailable'));
  return hasPool ? <Shell /> : <FirstBoot />;
}

applyTheme();
render(await choosePage().catch((error) => <Failure text={messageOf(error)} />), document.body);
