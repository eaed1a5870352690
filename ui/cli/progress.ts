import { describeProgress, type Progress } from '../../appliance/api/schema/jobs.js';
import { printable } from '../../common/printable.js';
import { formatBytes, formatDuration, SECOND_MS } from '../../common/quantities.js';

const BAR_CELLS = 20;
const REDRAW_MS = 200;
const CLEAR_LINE = '\r\x1b[K';

/** One line on standard error, with rate and time left. It shows only on a terminal. */
export class ProgressBar {
  #start: { atMs: number; progress: Progress } | undefined;
  #drawnAtMs = 0;

  update(progress: Progress): void {
    const nowMs = performance.now();
    if (!this.#start || this.#start.progress.phase !== progress.phase) this.#start = { atMs: nowMs, progress };
    if (!process.stderr.isTTY || nowMs - this.#drawnAtMs < REDRAW_MS) return;
    this.#drawnAtMs = nowMs;

    const { phase, done, total, unit } = progress;
    const perMs = (done - this.#start.progress.done) / (nowMs - this.#start.atMs);
    const share = total ? Math.min(1, Math.max(0, done / total)) : undefined;
    const parts = [
      phase,
      share !== undefined &&
        `[${'#'.repeat(Math.round(share * BAR_CELLS)).padEnd(BAR_CELLS, '-')}] ${Math.floor(share * 100)}%`,
      describeProgress(progress),
      perMs > 0 && `${unit === 'bytes' ? formatBytes(perMs * SECOND_MS) : Math.round(perMs * SECOND_MS)}/s`,
      perMs > 0 && total && `${formatDuration((total - done) / perMs)} left`,
    ];
    const line = printable(parts.filter(Boolean).join('  '));
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }

  clear(): void {
    if (this.#drawnAtMs > 0) process.stderr.write(CLEAR_LINE);
  }
}

/** Passes `chunks` through, under a progress bar. */
export async function* withProgress(chunks: AsyncIterable<Uint8Array>, total?: number): AsyncGenerator<Uint8Array> {
  const bar = new ProgressBar();
  let done = 0;
  try {
    for await (const chunk of chunks) {
      done += chunk.length;
      bar.update({ done, total, unit: 'bytes' });
      yield chunk;
    }
  } finally {
    bar.clear();
  }
}
