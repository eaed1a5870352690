import { z } from 'zod';
import { call, nothing } from './operation.js';
import { Problem } from './status.js';

export const Alert = Problem.extend({
  id: z.int(),
  raisedAtMs: z.number(),
  resolvedAtMs: z.number().optional(),
  acknowledgedBy: z.string().optional(),
});
export type Alert = z.infer<typeof Alert>;

/** What a webhook receives. Slack and Mattermost show `text`. */
export const Notification = z.object({ hostname: z.string(), text: z.string(), alerts: z.array(Alert) });
export type Notification = z.infer<typeof Notification>;

export const listAlerts = call({
  summary: 'List the open alerts, then the recently resolved ones',
  method: 'GET',
  path: '/alerts',
  permission: 'read',
  params: nothing,
  result: z.array(Alert),
});

export const acknowledgeAlert = call({
  summary: 'Stop the reminders of an alert',
  method: 'POST',
  path: '/alerts/:id/acknowledge',
  permission: 'admin',
  params: z.object({ id: z.int() }),
  result: Alert,
});

export const testAlerts = call({
  summary: 'Send a test alert by every channel',
  method: 'POST',
  path: '/alerts/test',
  permission: 'admin',
  params: nothing,
  result: z.array(z.object({ channel: z.string(), error: z.string().optional() })),
});
