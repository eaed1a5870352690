/** A buffer that one thread reuses. What it held is gone at the next call. */
export class Scratch {
  #bytes = new Uint8Array(0);

  take(lengthBytes: number): Uint8Array<ArrayBuffer> {
    if (this.#bytes.length < lengthBytes) this.#bytes = new Uint8Array(Math.ceil(lengthBytes * 1.25));
    return this.#bytes.subarray(0, lengthBytes);
  }
}
