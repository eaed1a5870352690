import { CircleAlert, CircleCheck, Info, TriangleAlert } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import type { Query } from '../data/query.js';
import { Message } from './text.js';

export type Tone = 'ok' | 'warning' | 'critical' | 'neutral';

/** Each tone has a shape of its own, so that nothing rests on colour alone. */
const TONE_ICONS = { ok: CircleCheck, warning: TriangleAlert, critical: CircleAlert, neutral: Info };

export interface Parent {
  children?: ComponentChildren;
}

type Titled = Parent & { title: ComponentChildren; actions?: ComponentChildren };

export function Page({ title, actions, children }: Titled): VNode {
  return (
    <>
      <header class="heading">
        <h1>{title}</h1>
        <div class="actions">{actions}</div>
      </header>
      {children}
    </>
  );
}

export function Card({ title, actions, children }: Partial<Titled>): VNode {
  return (
    <section class="card">
      {title && (
        <header class="heading">
          <h2>{title}</h2>
          <div class="actions">{actions}</div>
        </header>
      )}
      {children}
    </section>
  );
}

export function ToneIcon({ tone }: { tone: Tone }): VNode {
  const Icon = TONE_ICONS[tone];
  return <Icon class={`tone-icon ${tone}`} />;
}

export function Badge({ tone = 'neutral', children }: Parent & { tone?: Tone }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Notice({ tone, children }: Parent & { tone: Tone }): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === 'critical' ? 'alert' : undefined}>
      <ToneIcon tone={tone} />
      <div>{children}</div>
    </div>
  );
}

export function Failure({ text }: { text: string | undefined }): VNode | null {
  if (text === undefined) return null;
  return (
    <Notice tone="critical">
      <Message text={text} />
    </Notice>
  );
}

export function Empty({ children }: Parent): VNode {
  return <p class="empty">{children}</p>;
}

export function Loaded<T>({ query, children }: { query: Query<T>; children(data: T): ComponentChildren }): VNode {
  const { data, error } = query;
  return (
    <>
      <Failure text={error} />
      {data === undefined ? error === undefined && <p class="empty loading">Loading…</p> : children(data)}
    </>
  );
}

/** Labelled values. Those that are missing are left out. */
export function Details({ of }: { of: Record<string, ComponentChildren> }): VNode {
  const rows = Object.entries(of).filter(([, value]) => value || value === 0);
  return (
    <dl class="details">
      {rows.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Meter({ label, used, total }: { label: string; used: number; total: number }): VNode {
  return <meter aria-label={label} value={total > 0 ? used / total : 0} low={0.8} high={0.95} optimum={0} />;
}

/** Links to a page's views, by their addresses. */
export function Tabs({ of, current }: { of: [href: string, label: string][]; current: string }): VNode {
  return (
    <nav class="tabs" aria-label="Views">
      {of.map(([href, label]) => (
        <a key={href} href={href} aria-current={href === current ? 'page' : undefined}>
          {label}
        </a>
      ))}
    </nav>
  );
}

/** A screen with nothing but one panel. */
export function Splash({ title, isWide, children }: Parent & { title: string; isWide?: boolean }): VNode {
  return (
    <main class={isWide ? 'splash wide' : 'splash'}>
      <Brand />
      <Card>
        <h1>{title}</h1>
        {children}
      </Card>
    </main>
  );
}

export function Brand(): VNode {
  return (
    <div class="brand">
      <img src="/sign-in/icon.svg" alt="" />
      Capstan
    </div>
  );
}
