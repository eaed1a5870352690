import type { ComponentChildren, VNode } from 'preact';
import { listCopies, type OffsiteCopy } from '../../../../appliance/api/schema/offsite.js';
import { getProtection, type Protection } from '../../../../appliance/api/schema/protection.js';
import { getSpace } from '../../../../appliance/api/schema/space.js';
import type { Status } from '../../../../appliance/api/schema/status.js';
import { formatBytes, formatCount } from '../../../../common/quantities.js';
import { hrefOf } from '../../data/address.js';
import { SLOW_MS, useQuery } from '../../data/query.js';
import { Meter, type Parent, type Tone, ToneIcon } from '../../parts/layout.js';
import { agoText, ratioText } from '../../parts/text.js';
import { lagText, toneOfCopy } from '../offsite/copy-state.js';
import { toneOfProtection } from '../storage/protection.js';
import { forecastText } from '../storage/space.js';

/** The four things that "safe" rests on. Each leads to its page. */
export function Vitals({ status, writtenAtMs }: { status: Status; writtenAtMs: number | undefined }): VNode {
  const { logicalBytes, compressedBytes, freeBytes } = status;
  const protection = useQuery(getProtection, {}).data;
  const copies = useQuery(listCopies, {}).data;
  const forecast = useQuery(getSpace, {}, SLOW_MS).data?.forecast;
  return (
    <div class="vitals">
      <Vital label="Last backup" href={hrefOf('files')} value={writtenAtMs ? agoText(writtenAtMs) : '–'}>
        {formatBytes(logicalBytes)} in all{logicalBytes > 0 && `, reduced ${ratioText(logicalBytes, compressedBytes)}`}
      </Vital>
      <Vital label="Protection" href={hrefOf('disks')} {...(protection && aboutProtection(protection))} />
      <Vital label="Off-site" href={hrefOf('offsite')} {...(copies && aboutCopies(copies))} />
      <Vital label="Space" href={hrefOf('space')} value={`${formatBytes(freeBytes)} free`}>
        {forecast && forecastText(forecast)}
        <Meter label="How full the pool is" used={compressedBytes} total={compressedBytes + freeBytes} />
      </Vital>
    </div>
  );
}

interface Reading extends Parent {
  value?: ComponentChildren;
  tone?: Tone;
}

function Vital({ label, href, value = '–', tone, children }: Reading & { label: string; href: string }): VNode {
  return (
    <a href={href}>
      <small>{label}</small>
      <b>
        {tone && <ToneIcon tone={tone} />} {value}
      </b>
      <small>{children}</small>
    </a>
  );
}

function aboutProtection(protection: Protection): Reading {
  const { survivableLosses, parity, lostBytes, lastScrub, diskCount } = protection;
  let value = `Can lose ${formatCount(survivableLosses, 'disk')}`;
  if (survivableLosses === 0) value = parity === 0 ? 'No parity' : 'No margin left';
  if (survivableLosses < 0) value = 'Too many disks lost';
  if (lostBytes > 0) value = `${formatBytes(lostBytes)} damaged`;
  const scrub = lastScrub ? `scrubbed ${agoText(lastScrub.endedAtMs)}` : 'not yet scrubbed';
  return { value, tone: toneOfProtection(protection), children: `${formatCount(diskCount, 'disk')}, ${scrub}` };
}

function aboutCopies(copies: OffsiteCopy[]): Reading {
  const worst = copies.find(({ failure }) => failure) ?? copies.toSorted((a, b) => b.lagMs - a.lagMs)[0];
  if (!worst) return { value: 'No copy', tone: 'neutral', children: 'The backups are only here' };
  const { name, checkpoint } = worst;
  return {
    value: lagText(worst),
    tone: toneOfCopy(worst),
    children: checkpoint ? `${name}, synced ${agoText(checkpoint.takenAtMs)}` : name,
  };
}
