import { CSRF_HEADER, getSession, type Session } from '../../../appliance/api/schema/access.js';
import { Client, urlOf } from '../../../appliance/api/schema/client.js';
import type { Job } from '../../../appliance/api/schema/jobs.js';
import type { Operation, Params, Result } from '../../../appliance/api/schema/operation.js';
import { Store } from './store.js';
import { send } from './transport.js';

const UNAUTHORIZED = 401;

export const session = new Store<Session>({ name: '', role: 'read-only' });
export const isAdmin = (): boolean => session.value.role === 'admin';

/** Counts the changes made from this page. Whatever is shown is fetched again after each. */
export const changes = new Store(0);
const noteChange = (): void => changes.set(changes.value + 1);

export const api = new Client<Blob, Response>(async (url, request) => {
  const headers = { ...request.headers, [CSRF_HEADER]: session.value.csrfToken ?? '' };
  const response = await send(url, { ...request, headers });
  // It may also mean a wrong password, or that another tab has signed in anew.
  if (response.status === UNAUTHORIZED) await loadSession();
  if (request.method !== 'GET') noteChange();
  return response;
});

/** If the session has ended, reloading shows the sign-in page, which leads back to the same address. */
export async function loadSession(): Promise<void> {
  const response = await send(urlOf(getSession, {}));
  if (response.ok) session.set(await response.json());
  if (response.status !== UNAUTHORIZED) return;
  location.reload();
  await new Promise(() => {});
}

export async function finishJob<O extends Operation<'job'>>(started: Job): Promise<Result<O>> {
  return (await api.finish(started).finally(noteChange)) as Result<O>;
}

export async function runJob<O extends Operation<'job'>>(operation: O, params: Params<O>): Promise<Result<O>> {
  return finishJob<O>(await api.start(operation, params));
}
