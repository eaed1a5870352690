import type { VNode } from 'preact';
import { printable } from '../../../common/printable.js';
import { formatBytes, formatDuration, formatTime, MINUTE_MS } from '../../../common/quantities.js';

/** Text that someone else chose. It stays on one line, and cannot reorder what stands around it. */
export function Name({ of }: { of: string }): VNode {
  return <bdi>{printable(of)}</bdi>;
}

/** One of the daemon's sentences, with its `commands` set as code. */
export function Message({ text }: { text: string }): VNode {
  const sentence = printable(text).replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());
  return <span>{sentence.split(/`([^`]+)`/).map((part, index) => (index % 2 ? <code>{part}</code> : part))}</span>;
}

export function agoText(timeMs: number): string {
  const pastMs = Date.now() - timeMs;
  if (Math.abs(pastMs) < MINUTE_MS) return pastMs < -MINUTE_MS / 2 ? 'in a minute' : 'just now';
  const text = formatDuration(Math.round(Math.abs(pastMs) / MINUTE_MS) * MINUTE_MS);
  return pastMs > 0 ? `${text} ago` : `in ${text}`;
}

export function Ago({ timeMs }: { timeMs: number | undefined }): VNode {
  if (timeMs === undefined) return <span class="muted">never</span>;
  return <time title={formatTime(timeMs)}>{agoText(timeMs)}</time>;
}

export function When({ timeMs }: { timeMs: number | undefined }): VNode | null {
  return timeMs === undefined ? null : <time>{formatTime(timeMs)}</time>;
}

export const rateText = (bytesPerSecond: number): string => `${formatBytes(bytesPerSecond)}/s`;

export function ratioText(before: number, after: number): string {
  return before > 0 && after > 0 ? `${(before / after).toFixed(1)}×` : '–';
}
