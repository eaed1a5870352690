import { Check, Copy, Download, type LucideIcon } from 'lucide-preact';
import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { printable } from '../../../common/printable.js';
import { SECOND_MS } from '../../../common/quantities.js';
import { isAdmin } from '../data/api.js';
import { openDialog } from './dialog.js';
import { report, reportFailure } from './toasts.js';

const COPIED_SHOWN_MS = 2 * SECOND_MS;

interface Look {
  label: string;
  icon?: LucideIcon;
  /** What it acts on, in a row of a list. Only the icon is then shown. */
  subject?: string;
}

function lookOf({ label, icon: Icon, subject }: Look) {
  if (subject === undefined || !Icon) return { children: [Icon && <Icon />, label] };
  return { class: 'quiet', title: label, 'aria-label': `${label} ${printable(subject)}`, children: <Icon /> };
}

interface ActionProps extends Look {
  isPrimary?: boolean;
  /** The dialog that it opens. */
  opens?: VNode;
  /** Or what it does. A failure is reported. */
  does?(): unknown;
}

/** A button that only admins see. */
export function Action({ isPrimary, opens, does, ...look }: ActionProps): VNode | null {
  const [isBusy, setBusy] = useState(false);
  if (!isAdmin()) return null;
  const act = async (): Promise<void> => {
    if (opens) return openDialog(opens);
    setBusy(true);
    await Promise.resolve().then(does).catch(reportFailure);
    setBusy(false);
  };
  return (
    <button
      type="button"
      class={isPrimary ? 'primary' : undefined}
      aria-busy={isBusy}
      onClick={() => isBusy || act()}
      {...lookOf(look)}
    />
  );
}

/** The browser fetches it, so a download of any size goes straight to a file. */
export function DownloadLink({ href, label = 'Download', subject }: Partial<Look> & { href: string }): VNode | null {
  const look = lookOf({ label, subject, icon: Download });
  return isAdmin() ? <a href={href} download {...look} class={`button ${look.class ?? ''}`} /> : null;
}

/** A line to be copied as it is. */
export function CopyLine({ text }: { text: string }): VNode {
  const [isCopied, setCopied] = useState(false);
  const line = useRef<HTMLElement>(null);
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(true);
      setTimeout(() => setCopied(false), COPIED_SHOWN_MS);
    } catch {
      getSelection()?.selectAllChildren(line.current!);
      report('This browser would not copy it. It is selected: press Ctrl+C.', 'neutral');
    }
  };
  return (
    <div class="copy-line">
      <code ref={line}>{text}</code>
      <button type="button" class="quiet" title="Copy" aria-label={isCopied ? 'Copied' : 'Copy'} onClick={copy}>
        {isCopied ? <Check /> : <Copy />}
      </button>
    </div>
  );
}
