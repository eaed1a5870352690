/** A Clock that moves only when told to. `advance` runs the timers that fall due, one after another. */
export function manualClock(startMs = Date.UTC(2030, 0, 1)) {
  const timers = new Set();
  let [wallOffsetMs, elapsedMs] = [startMs, 0];
  return {
    nowMs: () => wallOffsetMs + elapsedMs,
    elapsedMs: () => elapsedMs,
    after(delayMs, task) {
      const timer = { atMs: elapsedMs + delayMs, task };
      timers.add(timer);
      return () => timers.delete(timer);
    },
    /** Moves the wall clock alone. */
    jump(byMs) {
      wallOffsetMs += byMs;
    },
    async advance(byMs) {
      const endMs = elapsedMs + byMs;
      for (;;) {
        const [due] = [...timers].filter(({ atMs }) => atMs <= endMs).sort((a, b) => a.atMs - b.atMs);
        elapsedMs = due?.atMs ?? endMs;
        if (!due) return;
        timers.delete(due);
        await due.task();
      }
    },
  };
}
