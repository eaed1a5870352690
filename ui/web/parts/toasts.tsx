import { X } from 'lucide-preact';
import type { VNode } from 'preact';
import { messageOf } from '../../../common/errors.js';
import { SECOND_MS } from '../../../common/quantities.js';
import { Store, useStore } from '../data/store.js';
import { type Tone, ToneIcon } from './layout.js';
import { Message } from './text.js';

const MAX_TOASTS = 4;
const SHOWN_MS = 6 * SECOND_MS;

let made = 0;
const toasts = new Store<{ id: number; tone: Tone; text: string }[]>([]);
const dismiss = (id: number): void => toasts.set(toasts.value.filter((toast) => toast.id !== id));

/** Bad news stays until it is dismissed. */
export function report(text: string, tone: Tone = 'ok'): void {
  const id = ++made;
  toasts.set([...toasts.value, { id, tone, text }].slice(-MAX_TOASTS));
  if (tone === 'ok' || tone === 'neutral') setTimeout(() => dismiss(id), SHOWN_MS);
}

export function reportFailure(error: unknown): void {
  report(messageOf(error), 'critical');
}

export function Toasts(): VNode {
  return (
    <div class="toasts" role="status">
      {useStore(toasts).map(({ id, tone, text }) => (
        <div key={id} class="toast">
          <ToneIcon tone={tone} />
          <Message text={text} />
          <button type="button" class="quiet" aria-label="Dismiss" onClick={() => dismiss(id)}>
            <X />
          </button>
        </div>
      ))}
    </div>
  );
}
