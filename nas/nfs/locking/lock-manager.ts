import { LockTable, overlap, type RangeLock, sameOwner } from './lock-table.js';

const MAX_LOCKS = 20_000;
const MAX_WAITERS = 1000;

/** Tells a blocked client that it has its lock, and resolves to whether the client still wants it. */
export type Notify = () => Promise<boolean>;

interface Waiter {
  lock: RangeLock;
  notify: Notify;
  granted: boolean;
}

/** The locks that NFS clients hold, and the queue of those that wait. */
export class LockManager {
  readonly table = new LockTable();
  readonly #waiters = new Set<Waiter>();

  /** With `notify`, a lock that cannot be had now is queued. */
  acquire(lock: RangeLock, notify?: Notify): 'granted' | 'blocked' | 'denied' | 'full' {
    // A blocked client asks again from time to time, in case a notice was lost.
    const earlier = [...this.#waiters].find((waiter) => isSameRequest(waiter.lock, lock));
    if (this.table.conflict(lock)) {
      if (!notify) return 'denied';
      if (!earlier && this.#waiters.size >= MAX_WAITERS) return 'full';
      if (!earlier) this.#waiters.add({ lock, notify, granted: false });
      return 'blocked';
    }
    if (this.table.size >= MAX_LOCKS) return 'full';
    if (earlier) this.#waiters.delete(earlier);
    this.table.lock(lock);
    // An exclusive lock that became shared lets others in.
    this.#wake();
    return 'granted';
  }

  cancel(lock: RangeLock): void {
    for (const waiter of this.#waiters) {
      if (!sameOwner(waiter.lock, lock) || !overlap(waiter.lock, lock)) continue;
      this.#waiters.delete(waiter);
      if (waiter.granted) this.table.unlock(waiter.lock);
    }
    this.#wake();
  }

  /** Fails only where cutting a lock in two would pass the limit by far. */
  release(range: RangeLock): boolean {
    if (this.table.size >= 2 * MAX_LOCKS && range.start > 0n) return false;
    this.table.unlock(range);
    this.cancel(range);
    return true;
  }

  releaseHost(host: string): void {
    for (const waiter of this.#waiters) if (waiter.lock.host === host) this.#waiters.delete(waiter);
    this.table.releaseHost(host);
    this.#wake();
  }

  /** The clients that hold a lock, or wait for one. */
  hosts(): Set<string> {
    return new Set([...this.table.hosts(), ...[...this.#waiters].map(({ lock }) => lock.host)]);
  }

  #wake(): void {
    for (const waiter of this.#waiters) {
      if (waiter.granted || this.table.conflict(waiter.lock)) continue;
      waiter.granted = true;
      this.table.lock(waiter.lock);
      // A client that cannot be reached, as behind NAT, keeps the lock, and learns of it when it next asks.
      waiter.notify().then(
        (wanted) => this.#waiters.delete(waiter) && !wanted && this.release(waiter.lock),
        () => {},
      );
    }
  }
}

const isSameRequest = (a: RangeLock, b: RangeLock): boolean =>
  a.file === b.file && sameOwner(a, b) && a.start === b.start && a.end === b.end && a.exclusive === b.exclusive;
