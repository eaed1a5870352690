/** Time, as handed to anything that a test may want to hurry or hold still. */
export interface Clock {
  /** Wall-clock time since the Unix epoch. It can jump. */
  nowMs(): number;
  /** Time since an arbitrary start. It never jumps. */
  elapsedMs(): number;
  /** Calls `task` once, later, without keeping the process alive. Returns a function that cancels it. */
  after(delayMs: number, task: () => void): () => void;
}

export const systemClock: Clock = {
  nowMs: () => Date.now(),
  elapsedMs: () => performance.now(),
  after(delayMs, task) {
    const timer = setTimeout(task, delayMs).unref();
    return () => clearTimeout(timer);
  },
};
