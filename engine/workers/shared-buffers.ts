export function sharedBuffer(lengthBytes: number): Buffer {
  return Buffer.from(new SharedArrayBuffer(lengthBytes));
}

/**
 * Recycles shared buffers of one size. A fresh one costs a page fault for every 4 KiB, and a dropped one is freed
 * only once every thread that saw it has collected its garbage. Callers bound how many they take.
 */
export class SharedBuffers {
  readonly #free: Buffer[] = [];

  constructor(readonly bufferBytes: number) {}

  get hasFree(): boolean {
    return this.#free.length > 0;
  }

  take(): Buffer {
    return this.#free.pop() ?? sharedBuffer(this.bufferBytes);
  }

  give(buffer: Buffer): void {
    this.#free.push(buffer);
  }
}
