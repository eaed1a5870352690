import { z } from 'zod';
import { call, nothing } from './operation.js';

export const getSettings = call({
  summary: 'Show the settings in force, without secrets',
  method: 'GET',
  path: '/settings',
  permission: 'admin',
  params: nothing,
  result: z.record(z.string(), z.unknown()),
});

export const reloadSettings = call({
  summary: 'Read the settings file again',
  method: 'POST',
  path: '/settings/reload',
  permission: 'admin',
  params: nothing,
  result: z.object({
    awaitingRestart: z.array(z.string()).describe('What has changed, but applies at the next start'),
  }),
});
