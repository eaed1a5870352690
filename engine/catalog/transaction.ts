import { CapstanError } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import type { Transaction } from './catalog.js';
import { type Change, changeBytes } from './changes.js';

const MAX_TRANSACTION_BYTES = 64 * MiB;

export class StagedTransaction implements Transaction {
  readonly changes: Change[] = [];
  readonly additions = new Map<string, number>();
  sizeBytes = 0;
  readonly #endTasks: ((committed: boolean) => void)[] = [];
  #open = true;

  stage(change: Change): void {
    this.#checkOpen();
    this.sizeBytes += changeBytes(change);
    if (this.sizeBytes > MAX_TRANSACTION_BYTES) {
      const limit = `${MAX_TRANSACTION_BYTES / MiB} MiB`;
      throw new CapstanError('too-large', `this would change over ${limit} of records at once. Do it in parts.`);
    }
    this.changes.push(change);
  }

  add(counter: string, delta: number): void {
    this.#checkOpen();
    if (delta !== 0) this.additions.set(counter, (this.additions.get(counter) ?? 0) + delta);
  }

  onEnd(task: (committed: boolean) => void): void {
    // Its author may have given up while a step was still waiting for a lock. That step must still let go.
    if (this.#open) this.#endTasks.push(task);
    else task(false);
  }

  seal(): void {
    this.#open = false;
  }

  end(committed: boolean): void {
    this.seal();
    for (const task of this.#endTasks) task(committed);
  }

  #checkOpen(): void {
    if (!this.#open) throw new Error('a transaction was used after it had ended');
  }
}
