import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { getSession } from '../../../appliance/api/schema/access.js';
import {
  adoptPool,
  createFirstPool,
  type Device,
  listDevices,
  type NewPool,
} from '../../../appliance/api/schema/devices.js';
import { formatBytes, formatCount, SECOND_MS } from '../../../common/quantities.js';
import { api, runJob } from '../data/api.js';
import type { Entered } from '../data/entered.js';
import { useQuery } from '../data/query.js';
import { DevicePicker, readDevices } from '../parts/devices.js';
import { Check, Field, Form, Select } from '../parts/form.js';
import { NewKey } from '../parts/key.js';
import { Loaded, Notice, Splash } from '../parts/layout.js';

const MAX_OFFERED_PARITY = 4;
/** Long enough to read that it worked. */
const ASK_AGAIN_MS = 3 * SECOND_MS;

interface StepProps {
  devices: Device[];
  done(pool: NewPool): void;
}

export function FirstBoot(): VNode {
  const [pool, setPool] = useState<NewPool>();
  return pool ? <Starting pool={pool} /> : <Choice done={setPool} />;
}

function Choice({ done }: Pick<StepProps, 'done'>): VNode {
  const query = useQuery(listDevices, {});
  const [wanted, setWanted] = useState<boolean>();
  const hasPool = query.data?.some(({ state }) => state === 'capstan');
  // Judged once, since making a pool turns blank disks into a pool's.
  if (wanted === undefined && hasPool !== undefined) setWanted(hasPool);
  const Step = wanted ? Adopt : Create;
  return (
    <Splash title="Choose the disks for the backups" isWide>
      <fieldset class="segments" aria-label="What to do">
        <button type="button" aria-pressed={!wanted} onClick={() => setWanted(false)}>
          Make a new pool
        </button>
        <button type="button" aria-pressed={wanted === true} onClick={() => setWanted(true)}>
          Adopt a pool
        </button>
      </fieldset>
      <Loaded query={query}>{(devices) => <Step devices={devices} done={done} />}</Loaded>
    </Splash>
  );
}

function Create({ devices, done }: StepProps): VNode {
  const [count, setCount] = useState(0);
  const [isEncrypted, setEncrypted] = useState(false);
  const submit = async (entered: Entered): Promise<void> =>
    done(
      await runJob(createFirstPool, {
        devices: readDevices(entered),
        parity: entered.number('parity'),
        key: entered.optional('key'),
      }),
    );
  const parities = Array.from({ length: Math.min(count, MAX_OFFERED_PARITY + 1) }, (_, parity) => [
    parity,
    parity === 0 ? 'None: losing any disk loses backups' : `Survive the loss of ${formatCount(parity, 'disk')}`,
  ]);
  return (
    <Form verb="Format, and make the pool" submit={submit}>
      <DevicePicker devices={devices} purpose="format" onChange={(paths) => setCount(paths.length)} />
      {count === 1 && (
        <Notice tone="warning">One disk has no parity. Choose it alone only if it is a RAID volume.</Notice>
      )}
      {count > 1 && (
        <Select
          key={count}
          name="parity"
          label="Protection"
          options={Object.fromEntries(parities)}
          initial={count >= 5 ? 2 : 1}
        />
      )}
      <Check name="encrypt" label="Encrypt the pool" hint="This cannot be changed later." onChange={setEncrypted} />
      {isEncrypted && <NewKey fileName="capstan-pool.key" protects="the pool if the system disk is lost" />}
    </Form>
  );
}

function Adopt({ devices, done }: StepProps): VNode {
  const submit = async (entered: Entered): Promise<void> =>
    done(
      await runJob(adoptPool, {
        paths: readDevices(entered).map(({ path }) => path),
        key: entered.raw('key') || undefined,
      }),
    );
  return (
    <Form verb="Adopt the pool" submit={submit}>
      <p>
        Take over the disks of an earlier appliance, with its backups, shares, libraries and users. Nothing is erased.
      </p>
      <DevicePicker devices={devices} purpose="adopt" />
      <Field name="key" label="Key" type="password" hint="Only for an encrypted pool: the line in its key file." />
    </Form>
  );
}

/** The daemon starts afresh on its pool, which ends the session. Asking about that then leads to the sign-in page. */
function Starting({ pool: { logicalBytes, freeBytes } }: { pool: NewPool }): VNode {
  useEffect(() => {
    const timer = setInterval(() => api.call(getSession, {}).catch(() => {}), ASK_AGAIN_MS);
    return () => clearInterval(timer);
  }, []);
  return (
    <Splash title="The pool is ready">
      <Notice tone="ok">
        It has {logicalBytes > 0 && `${formatBytes(logicalBytes)} of backups, and `}
        {formatBytes(freeBytes)} free.
      </Notice>
      <p>The appliance is starting on it, and will ask you to sign in again.</p>
      <progress aria-label="Starting" />
    </Splash>
  );
}
