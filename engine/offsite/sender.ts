import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import type { ContainerRecord } from '../containers/container-store.js';
import { BufferLender } from '../workers/buffer-lender.js';
import type { Sent } from './copy.js';
import { containerKey } from './layout.js';
import type { Session } from './session.js';

export const MAX_LACKING = 10_000;

/** `isAgreed` is whether it could have been left out, but for the limit. */
export function cannotSend(what: string, cause: unknown, targetName: string, isAgreed = false): CapstanError {
  const remedy = isAgreed
    ? `At most ${MAX_LACKING} can be left out.`
    : `To publish a checkpoint without it, run \`capstan offsite sync ${targetName} --skip-damaged\`.`;
  return new CapstanError('damaged', `cannot send ${what} (${messageOf(cause)}). ${remedy}`, { cause });
}

export const containerBuffers = new BufferLender();

/** Writes a container to the copy. Resolves with the error if it is the pool that cannot give it. */
export function upload(
  session: Session,
  id: number,
  [token, lengthBytes]: Sent,
): Promise<{ error: unknown } | undefined> {
  return containerBuffers.lend(lengthBytes, async (content) => {
    try {
      await session.context.pool.readContainer(id, 0, content);
    } catch (error) {
      if (hasCode(error, 'damaged') || hasCode(error, 'not-found')) return { error };
      throw error;
    }
    await session.copy.put(containerKey(id, token), content, session.putOptions);
    return undefined;
  });
}

/** Sends the containers that a copy lacks, and notes each as it arrives, so that a sync resumes where it stopped. */
export class Sender {
  sentCount = 0;
  /** Those that are left out because the pool cannot give them. */
  readonly lacking = new Set<number>();
  readonly #sending = new Set<number>();

  constructor(
    private readonly session: Session,
    private readonly token: string,
    private readonly skipDamaged: boolean,
    private readonly expectedBytes: number,
  ) {}

  /** Resolves with what it noted, if it sent the container. */
  async send(id: number, { kind, compressedBytes }: ContainerRecord): Promise<Sent | undefined> {
    // An extra copy of heavy chunks insures only against the loss of these disks.
    if (kind === 'copy' || this.#sending.has(id) || this.lacking.has(id)) return undefined;
    this.#sending.add(id);
    return this.#send(id, [this.token, compressedBytes]).finally(() => this.#sending.delete(id));
  }

  async #send(id: number, sent: Sent): Promise<Sent | undefined> {
    const { context, target, control, copy } = this.session;
    if (await context.ledger.sent.get([target.id, id])) return undefined;
    const failure = await upload(this.session, id, sent);
    if (failure) return void (await this.#leaveOut(id, failure.error));
    await context.catalog.transact((tx) => context.ledger.sent.put(tx, [target.id, id], sent));
    this.sentCount++;
    const [done, total] = [copy.sentBytes, Math.max(copy.sentBytes, this.expectedBytes)];
    control.report?.({ phase: 'sending containers', done, total, unit: 'bytes' });
    return sent;
  }

  async #leaveOut(id: number, cause: unknown): Promise<void> {
    const { context, target } = this.session;
    const wasCollected = !(await context.containers.records.get([id])) && !context.removals.isPutOff(id);
    if (wasCollected) return;
    const isAgreed = this.skipDamaged || target.lacking?.includes(id);
    if (isAgreed && this.lacking.add(id).size <= MAX_LACKING) return;
    throw cannotSend(`container ${id}`, cause, target.name, isAgreed);
  }
}
