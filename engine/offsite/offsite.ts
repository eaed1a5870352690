import { CapstanError, unless } from '../../common/errors.js';
import { formatBytes } from '../../common/quantities.js';
import { Semaphore } from '../../common/semaphore.js';
import { newDataKey, wrapKey } from '../encryption/wrapped-key.js';
import type { SpareSource } from '../upkeep/protection/examine.js';
import type { Control, OffsiteContext } from './context.js';
import { readLabel, writeLabel } from './copy.js';
import { fill } from './fill.js';
import type { TargetJobs } from './jobs.js';
import { type Checkpoint, FOLDERS, newToken } from './layout.js';
import type { Policy, Target } from './ledger.js';
import { Session } from './session.js';
import type { Sources } from './sources.js';
import { type Credentials, type Location, openStore } from './stores/location.js';
import { type SyncOptions, type SyncResult, sync, unsentBytes } from './sync.js';
import { Tier } from './tier.js';
import { type VerifyOptions, type VerifyResult, verify } from './verify.js';

const MAX_TARGETS = 8;

export interface NewTarget {
  name: string;
  location: Location;
  policy: Policy;
  /** A key file's content. */
  key: Uint8Array;
  /** For this call only. Later ones ask the engine's `credentialsOf`. */
  credentials?: Credentials;
}

/** The appliance's off-site copies. */
export class Offsite {
  readonly #tier = new Tier();
  readonly #configuring = new Semaphore();

  constructor(
    private readonly context: OffsiteContext,
    readonly sources: Sources,
    private readonly jobs: TargetJobs,
  ) {}

  get targets(): Target[] {
    return this.context.ledger.targets;
  }

  target(name: string): Target {
    return this.context.ledger.target(name);
  }

  unsentBytes(target: Target): number {
    return unsentBytes(this.context, target);
  }

  /** Begins a copy in a place that has none. */
  add({ name, location, policy, key, credentials }: NewTarget): Promise<void> {
    const { ledger, catalog, workers, clock } = this.context;
    return this.#configuring.run(async () => {
      if (this.targets.some((other) => other.name === name)) {
        throw new CapstanError('exists', `there is already an off-site copy named ${name}.`);
      }
      if (this.targets.length >= MAX_TARGETS)
        throw new CapstanError('too-large', `there can be at most ${MAX_TARGETS} copies.`);
      const store = await openStore(location, { credentials, workers });
      const dataKey = newDataKey();
      const wrappedKey = (await wrapKey(dataKey, key)).toString('base64');
      const id = await catalog.sequence('offsite.targets').next();
      const target = { id, name, location, policy, addedAtMs: clock.nowMs(), copyId: newToken(), dataKey, wrappedKey };
      this.#checkPolicy(target, policy);
      if (!(await readLabel(store, location.url))) {
        await store.prepare(Object.values(FOLDERS));
        await writeLabel(store, target, { exclusive: true }).catch(unless('exists'));
      }
      if ((await readLabel(store, location.url))?.copyId === target.copyId) return ledger.add(target);
      const remedy = 'Choose another place, or bring that copy back with `capstan recover --from`.';
      throw new CapstanError(
        'exists',
        `${location.url} holds a copy already, and two appliances cannot share one. ${remedy}`,
      );
    });
  }

  /** Fails unless the copy can be read with these. */
  async tryCredentials(name: string, credentials: Credentials): Promise<void> {
    const { location } = this.target(name);
    await readLabel(await openStore(location, { credentials, workers: this.context.workers }), location.url);
  }

  /** Without a local limit, what has left the disks is to be fetched back. */
  setPolicy(name: string, changed: Partial<Policy>): Promise<void> {
    return this.#configuring.run(() => {
      const target = this.target(name);
      const policy = { ...target.policy, ...changed };
      this.#checkPolicy(target, policy);
      const endsTier = policy.localLimitBytes === undefined && target.policy.localLimitBytes !== undefined;
      return this.context.ledger.update(name, { policy, ...(endsTier && { filling: true }) });
    });
  }

  /** Forgets a copy, and leaves it as it is. */
  remove(name: string): Promise<void> {
    const { ledger, outbox } = this.context;
    return this.#configuring.run(() =>
      this.jobs.runIfFree(name, async () => {
        const target = this.target(name);
        await this.#checkNotNeeded(target);
        await outbox.forget(target.id);
        await ledger.remove(target);
      }),
    );
  }

  changeKey(name: string, key: Uint8Array): Promise<void> {
    return this.#session(name, {}, async (session) => {
      await session.claim();
      const wrappedKey = (await wrapKey(session.target.dataKey, key)).toString('base64');
      await writeLabel(session.copy.store, { ...session.target, wrappedKey }, session.putOptions);
      await session.update({ wrappedKey });
    });
  }

  sync(name: string, options: SyncOptions & Control = {}): Promise<SyncResult & { evictedContainers: number }> {
    return this.#session(name, options, async (session) => ({
      ...(await sync(session, options)),
      evictedContainers: await this.#tier.evict(session),
    }));
  }

  verify(name: string, options: VerifyOptions & Control = {}): Promise<VerifyResult> {
    return this.#session(name, options, (session) => verify(session, options));
  }

  async checkpoints(name: string): Promise<Checkpoint[]> {
    return (await this.sources.open(this.target(name))).listCheckpoints();
  }

  /** For scrub: a container's bytes, from any copy that has them. */
  readonly spareSource: SpareSource = async (id, { compressedBytes }) => {
    const content = Buffer.allocUnsafeSlow(compressedBytes);
    return (await this.sources.read(id, 0, content)) ? [content] : undefined;
  };

  /** Does what `filling` on any target asks for. */
  fill(control: Control = {}): Promise<void> {
    return this.jobs.run('', control, async (signal) => {
      const asking = this.targets.filter(({ filling }) => filling);
      await fill(this.context, { ...control, signal });
      for (const { name } of asking) await this.context.ledger.update(name, { filling: undefined });
    });
  }

  #session<T>(name: string, control: Control, task: (session: Session) => Promise<T>): Promise<T> {
    return this.jobs.run(name, control, async (signal) => {
      const copy = await this.sources.open(this.target(name), signal);
      return task(new Session(this.context, name, copy, { report: control.report, signal }));
    });
  }

  #checkPolicy(target: Target, { localLimitBytes, graceMs }: Policy): void {
    const { tier } = this.context.ledger;
    if (localLimitBytes !== undefined && tier && tier.id !== target.id) {
      throw new CapstanError('exists', `${tier.name} is the capacity tier already, and there can be only one.`);
    }
    if (target.location.lock && (graceMs === 0 || graceMs < target.policy.graceMs)) {
      throw new CapstanError('locked', 'a copy under Object Lock needs a grace period, which can only be lengthened.');
    }
  }

  async #checkNotNeeded(target: Target): Promise<void> {
    const { containers, ledger } = this.context;
    if (containers.total('awayBytes') === 0) return;
    // After a recovery, what the tier is noted to hold may be long gone from it, until a sync has shown otherwise.
    const tierId = ledger.tier?.id === target.id || ledger.tier?.standby ? undefined : ledger.tier?.id;
    for await (const [[id], { away }] of containers.records.scan()) {
      if (!away || !(await ledger.sent.get([target.id, id]))) continue;
      if (tierId !== undefined && !target.filling && (await ledger.sent.get([tierId, id]))) continue;
      const remedy = target.filling
        ? 'Wait until it has been fetched back.'
        : `Fetch it back with \`capstan offsite set ${ledger.tier?.name ?? target.name} --local-limit none\`.`;
      const amount = formatBytes(containers.total('awayBytes'));
      throw new CapstanError('busy', `${target.name} holds ${amount} of backups that are not on the disks. ${remedy}`);
    }
  }
}
