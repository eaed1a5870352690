import { hostname } from 'node:os';
import { messageOf } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { formatCount, formatTime, SECOND_MS } from '../../common/quantities.js';
import type { Alert, Notification } from '../api/schema/alerts.js';
import type { Settings } from '../settings/schema.js';

const TIMEOUT_MS = 15 * SECOND_MS;
const MAX_SUBJECT_LENGTH = 120;

export interface Channel {
  name: string;
  /** Its errors name no secret, as they are shown to read-only users. */
  send(alerts: Alert[], signal?: AbortSignal): Promise<void>;
}

type Mail = NonNullable<Settings['alerts']['mail']>;

export function channelsOf({ webhook, mail }: Settings['alerts']): Channel[] {
  const channels: Channel[] = [];
  if (webhook) channels.push({ name: 'webhook', send: (alerts, signal) => post(webhook, alerts, signal) });
  if (mail) channels.push({ name: 'mail', send: (alerts) => sendMail(mail, alerts) });
  return channels;
}

function lineOf({ severity, message, resolvedAtMs }: Alert): string {
  return `${resolvedAtMs === undefined ? severity.toUpperCase() : 'RESOLVED'}: ${printable(message)}`;
}

async function post(address: string, alerts: Alert[], signal?: AbortSignal): Promise<void> {
  // Chat services read <...> in `text` as a link or a mention.
  const text = alerts
    .map((alert) => `[${hostname()}] ${lineOf(alert)}`)
    .join('\n')
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');
  const url = new URL(address);
  const login = url.username && Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString('base64');
  const response = await fetch(url.origin + url.pathname + url.search, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...(login && { authorization: `Basic ${login}` }) },
    body: JSON.stringify({ hostname: hostname(), text, alerts } satisfies Notification),
    redirect: 'manual',
    signal: AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])]),
  }).catch((error) => {
    throw new Error(`${url.host} cannot be reached: ${messageOf(error.cause ?? error)}`);
  });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`${url.host} answered with HTTP status ${response.status}`);
}

async function sendMail({ host, port, security, user, password, from, to }: Mail, alerts: Alert[]): Promise<void> {
  const { createTransport } = await import('nodemailer');
  const subject = alerts.length === 1 ? lineOf(alerts[0]!) : formatCount(alerts.length, 'alert');
  await createTransport({
    host,
    port: port ?? { tls: 465, starttls: 587, none: 25 }[security],
    secure: security === 'tls',
    requireTLS: security === 'starttls',
    ignoreTLS: security === 'none',
    auth: user === undefined ? undefined : { user, pass: password },
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  }).sendMail({
    from,
    to,
    subject: `[Capstan on ${hostname()}] ${subject}`.slice(0, MAX_SUBJECT_LENGTH),
    text: alerts
      .map((alert) => `${lineOf(alert)}\n  Alert ${alert.id}, raised ${formatTime(alert.raisedAtMs)}\n`)
      .join('\n'),
    headers: { 'Auto-Submitted': 'auto-generated' },
  });
}
