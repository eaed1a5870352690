import { KiB } from '../../common/units.js';
import { type Change, decodeValue, PUT } from '../catalog/changes.js';
import { ALL_TABLES } from '../catalog/checkpoint.js';
import { CONTAINERS_TABLE, type ContainerRecord } from '../containers/container-store.js';
import { LOGICAL_BYTES } from '../objects/stored-object.js';
import { PartWriter } from './catalog-parts.js';
import type { OffsiteContext } from './context.js';
import { Entries } from './entries.js';
import { oldestToKeep, prune, renewLocks } from './expiry.js';
import { type Checkpoint, newToken } from './layout.js';
import { SENT_TABLE, type Target } from './ledger.js';
import { inParallel } from './parallel.js';
import { Sender } from './sender.js';
import type { Session, Standing } from './session.js';
import { takeOver } from './take-over.js';

const CONTAINERS = new Entries(CONTAINERS_TABLE);
const SENT = new Entries(SENT_TABLE);
/** How much of the unchanged catalog each sync sends again: a least amount, and a share of all else that it sends. */
const SWEEP = { leastBytes: 256 * KiB, share: 0.04 };

export interface SyncOptions {
  /** Write even though the newest checkpoint is not this appliance's, which shuts the other appliance out. */
  takeOver?: boolean;
  skipDamaged?: boolean;
  /** The time to judge the grace period by, if there is one that is safer than the clock's. */
  nowMs?: number;
}

export interface SyncResult {
  checkpoint: number;
  sentBytes: number;
  sentContainers: number;
  deletedContainers: number;
  lackingContainers: number;
}

/** At most this much has been stored since the target's last checkpoint. */
export function unsentBytes({ containers, spool }: OffsiteContext, { last }: Target): number {
  const sinceBytes = containers.total('writtenBytes') - (last?.writtenBytes ?? 0);
  return Math.min(containers.total('compressedBytes'), sinceBytes) + spool.liveBytes;
}

/** Brings a copy up to date: containers, then the catalog's changes, then the checkpoint, and only then deletions. */
export async function sync(session: Session, options: SyncOptions): Promise<SyncResult> {
  const { context, copy } = session;
  const standing = await (options.takeOver ? takeOver(session, options.skipDamaged) : session.claim());
  await renewLocks(session, standing.newest);
  await context.objects.settler.settleAll();
  const run = new Run(session, standing, options);
  const checkpoint = await run.publish();
  return {
    checkpoint: checkpoint.number,
    sentBytes: copy.sentBytes,
    sentContainers: run.sender.sentCount,
    deletedContainers: await prune(session, checkpoint),
    lackingContainers: checkpoint.lackingCount,
  };
}

/** The making of one checkpoint. */
class Run {
  readonly sender: Sender;
  readonly #identity: Pick<Checkpoint, 'number' | 'token'>;
  readonly #parts: PartWriter;
  /** The checkpoint to build on. Without one, the whole catalog is sent. */
  readonly #parent: Checkpoint | undefined;

  constructor(
    private readonly session: Session,
    private readonly standing: Standing,
    private readonly options: SyncOptions,
  ) {
    const { context, target } = session;
    const { newest, next } = standing;
    const since = context.outbox.since(target.id);
    // After a crash just as it published, the outbox holds that checkpoint's changes too, which does no harm.
    this.#parent = since && [newest?.token, newest?.parent].includes(since) ? newest : undefined;
    this.#identity = { number: next, token: newToken() };
    this.#parts = new PartWriter(session, this.#identity, options.skipDamaged ?? false);
    this.sender = new Sender(session, this.#identity.token, options.skipDamaged ?? false, unsentBytes(context, target));
  }

  async publish(): Promise<Checkpoint> {
    const { session } = this;
    const { outbox, removals, clock, poolKey } = session.context;
    if (!this.#parent) await this.#sendEverything();
    await this.#sendNew();
    const swept = await this.#sweep();
    await this.#parts.addLacking();
    const { round, ...figures } = await removals.putOffDuring(() => this.#sendChanges());
    const { nowMs = clock.nowMs() } = this.options;
    const checkpoint: Checkpoint = {
      ...this.#identity,
      ...swept,
      ...figures,
      parent: this.#parent?.token,
      partCount: this.#parts.partCount,
      oldest: await oldestToKeep(session, this.standing, nowMs),
      encrypted: poolKey !== undefined,
      lackingCount: this.sender.lacking.size + this.#parts.lacking.size,
    };
    await session.update({
      attempt: checkpoint.token,
      lacking: [...this.sender.lacking],
      lackingExtents: [...this.#parts.lacking],
    });
    await session.checkLabel();
    if (!(await session.copy.publish(checkpoint, session.putOptions))) throw session.fenced();
    await session.update({ last: checkpoint, attempt: undefined, standby: undefined });
    await outbox.acknowledge(session.target.id, round, checkpoint.token);
    return checkpoint;
  }

  /** With no record of what has changed, the catalog's containers are compared with those that were sent. */
  async #sendEverything(): Promise<void> {
    const { context, target, control } = this.session;
    const { outbox, containers, ledger } = context;
    await outbox.restart(target.id);
    await inParallel(containers.records.scan(), control.signal, ([[id], record]) => this.sender.send(id, record));
    await inParallel(ledger.sent.scan({ prefix: [target.id] }), control.signal, async ([[, id]]) => {
      if (!(await containers.records.get([id]))) await this.#doom(id);
    });
  }

  /** Sends most of what is new while collection is still free to remove it. */
  async #sendNew(): Promise<void> {
    const { context, target, control } = this.session;
    const send = async (id: number): Promise<void> => {
      const record = await context.containers.records.get([id]);
      if (record) await this.sender.send(id, record);
    };
    await inParallel(target.lacking ?? [], control.signal, send);
    await this.#forContainers(undefined, send);
  }

  /**
   * Sends the next stretch of the catalog as it is. Once the stretches have gone all the way round, the checkpoints
   * before them are not needed, and so no sync ever has to send it all. Commits go on meanwhile; their changes follow.
   */
  async #sweep(): Promise<Pick<Checkpoint, 'base' | 'sweep'>> {
    const { context, copy, control } = this.session;
    const parent = this.#parent;
    const { began, from } = parent?.sweep ?? { began: this.#identity.number, from: ALL_TABLES.from };
    const mostBytes = SWEEP.leastBytes + SWEEP.share * copy.sentBytes;
    for await (const { key, value } of context.outbox.view.scan({ ...ALL_TABLES, from })) {
      control.signal?.throwIfAborted();
      if (parent && this.#parts.addedBytes >= mostBytes) return { base: parent.base, sweep: { began, from: key } };
      await this.#parts.add([PUT, key, value]);
    }
    return { base: began };
  }

  /** Fixes the checkpoint at one commit, and sends the rest of what it needs. */
  async #sendChanges() {
    const { context, target } = this.session;
    const { outbox, containers, catalog, clock } = context;
    const figures = {
      takenAtMs: Math.max(clock.nowMs(), this.options.nowMs ?? 0),
      logicalBytes: catalog.counter(LOGICAL_BYTES),
      compressedBytes: containers.total('compressedBytes'),
      writtenBytes: containers.total('writtenBytes'),
    };
    const round = await outbox.endRound(target.id);
    const latecomers: Change[] = [];
    await this.#forContainers(round, async (id, record) => {
      const sent = record && (await this.sender.send(id, record));
      if (sent) latecomers.push(SENT.put([target.id, id], sent));
    });
    await this.#forContainers(round, async (id, record) => record ?? this.#doom(id));
    for await (const change of outbox.changes(target.id, round)) await this.#parts.add(change);
    for (const change of latecomers) await this.#parts.add(change);
    await this.#parts.flush();
    return { ...figures, round };
  }

  /** Visits the containers in the outbox. One that has been collected has no record. */
  #forContainers(round: number | undefined, visit: (id: number, record?: ContainerRecord) => Promise<unknown>) {
    const { context, target, control } = this.session;
    return inParallel(context.outbox.changes(target.id, round, CONTAINERS), control.signal, (change) =>
      visit(CONTAINERS.keyOf(change)[0] as number, change[0] === PUT ? decodeValue(change[2]) : undefined),
    );
  }

  async #doom(id: number): Promise<void> {
    const { ledger, catalog } = this.session.context;
    const targetId = this.session.target.id;
    const sent = await ledger.sent.get([targetId, id]);
    if (sent) await catalog.transact((tx) => ledger.doom(tx, targetId, this.#identity.number, id, sent));
  }
}
