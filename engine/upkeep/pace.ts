import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../../common/clock.js';
import type { EngineActivity } from '../engine.js';

/** Upkeep works for this long before it looks for clients, and rests if there are any. */
const STINT_MS = 50;
const MAX_REST_MS = 10_000;

export interface UpkeepProgress {
  phase: string;
  done: number;
  total?: number;
  unit: string;
}

export interface PaceOptions {
  /** Stops the work at its next step. */
  signal?: AbortSignal;
  report?(progress: UpkeepProgress): void;
  /** The share of its time that the work may take while clients read or write. By default, all of it. */
  busyShare?: number;
}

/** Keeps a long task out of the clients' way, and lets it be stopped. */
export class Pace {
  #stintStartMs: number;
  #clientBytes: number;

  constructor(
    private readonly clock: Clock,
    private readonly activity: EngineActivity,
    private readonly options: PaceOptions,
  ) {
    this.#stintStartMs = clock.elapsedMs();
    this.#clientBytes = this.clientBytes;
  }

  /** It changes whenever a client reads or writes. */
  get clientBytes(): number {
    return this.activity.readBytes + this.activity.writtenBytes;
  }

  report(progress: UpkeepProgress): void {
    this.options.report?.(progress);
  }

  /** To be awaited between small pieces of work. It throws once the task is to stop. */
  async step(): Promise<void> {
    const { signal, busyShare = 1 } = this.options;
    signal?.throwIfAborted();
    const workedMs = this.clock.elapsedMs() - this.#stintStartMs;
    if (workedMs < STINT_MS) return;
    const busy = this.clientBytes !== this.#clientBytes;
    this.#clientBytes = this.clientBytes;
    if (busy && busyShare < 1) await this.#rest(Math.min(MAX_REST_MS, workedMs / busyShare - workedMs));
    else await nextTurn();
    this.#stintStartMs = this.clock.elapsedMs();
    signal?.throwIfAborted();
  }

  #rest(durationMs: number): Promise<void> {
    const { signal } = this.options;
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const cancel = this.clock.after(durationMs, wake);
      signal?.addEventListener('abort', wake);
    });
  }
}
