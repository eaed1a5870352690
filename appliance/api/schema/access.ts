import { z } from 'zod';
import { call, nothing } from './operation.js';

export const SESSION_COOKIE = 'capstan-session';
/** A session's changing requests must carry its `csrfToken` in this header. */
export const CSRF_HEADER = 'x-csrf-token';

export const Role = z.enum(['admin', 'read-only']);
export type Role = z.infer<typeof Role>;

const name = z.string().regex(/^[A-Za-z0-9][\w.@-]{0,63}$/, 'must be 1 to 64 letters, digits or any of _ . @ -');
const password = z.string().max(1024);
const newPassword = password.min(8, 'must have at least 8 characters');

export const User = z.object({ name: z.string(), role: Role, createdAtMs: z.number() });
export type User = z.infer<typeof User>;

export const Token = User.extend({ expiresAtMs: z.number().optional() });
export type Token = z.infer<typeof Token>;

export const Session = z.object({ name: z.string(), role: Role, csrfToken: z.string().optional() });
export type Session = z.infer<typeof Session>;

/** What /healthz answers, to anyone. While `needsSetup`, no user exists, and the sign-in page should offer `setUp`. */
export const Health = z.object({ ok: z.literal(true), needsSetup: z.boolean() });
export type Health = z.infer<typeof Health>;

export const signIn = call({
  summary: 'Sign in',
  method: 'POST',
  path: '/session',
  permission: 'anyone',
  params: z.object({ name: z.string().max(64), password }),
  result: Session,
});

export const setUp = call({
  summary: 'Create the first admin with the one-time code',
  method: 'POST',
  path: '/setup',
  permission: 'anyone',
  params: z.object({ setupCode: z.string().max(64), name, password: newPassword }),
  result: Session,
});

export const getSetupCode = call({
  summary: 'Show the one-time set-up code',
  method: 'GET',
  path: '/setup',
  permission: 'admin',
  params: nothing,
  result: z.object({ setupCode: z.string() }),
});

export const getSession = call({
  summary: 'Say who is signed in',
  method: 'GET',
  path: '/session',
  permission: 'self',
  params: nothing,
  result: Session,
});

export const signOut = call({
  summary: 'Sign out',
  method: 'DELETE',
  path: '/session',
  permission: 'self',
  params: nothing,
  result: nothing,
});

export const changePassword = call({
  summary: "Change one's own password",
  method: 'PUT',
  path: '/session/password',
  permission: 'self',
  params: z.object({ oldPassword: password, password: newPassword }),
  result: Session,
});

export const listUsers = call({
  summary: "List the console's users",
  method: 'GET',
  path: '/users',
  permission: 'admin',
  params: nothing,
  result: z.array(User),
});

export const addUser = call({
  summary: 'Add a user',
  method: 'POST',
  path: '/users',
  permission: 'admin',
  params: z.object({ name, role: Role, password: newPassword }),
  result: User,
});

export const changeUser = call({
  summary: "Change a user's role or password",
  method: 'PATCH',
  path: '/users/:name',
  permission: 'admin',
  params: z.object({ name, role: Role.optional(), password: newPassword.optional() }),
  result: User,
});

export const removeUser = call({
  summary: 'Remove a user',
  method: 'DELETE',
  path: '/users/:name',
  permission: 'admin',
  params: z.object({ name }),
  result: nothing,
});

export const listTokens = call({
  summary: 'List the API tokens',
  method: 'GET',
  path: '/tokens',
  permission: 'admin',
  params: nothing,
  result: z.array(Token),
});

export const addToken = call({
  summary: 'Make an API token',
  method: 'POST',
  path: '/tokens',
  permission: 'admin',
  params: z.object({ name, role: Role, expiresAtMs: z.int().optional() }),
  result: Token.extend({ secret: z.string().describe('For `Authorization: Bearer`. It is never shown again') }),
});

export const removeToken = call({
  summary: 'Revoke an API token',
  method: 'DELETE',
  path: '/tokens/:name',
  permission: 'admin',
  params: z.object({ name }),
  result: nothing,
});
