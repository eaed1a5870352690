// What one object may hold: what was acknowledged, or, byte by byte, anything written since.
import assert from 'node:assert/strict';

function resized(bytes, length) {
  return Buffer.concat([bytes], length);
}

export class Expectation {
  /** `doubtful` while a crash may leave the object either there or not. */
  existence = 'doubtful';
  /** The marker that the catalog must have reached. It is committed alongside flushes. */
  acknowledgedMark = 0;
  lastMark = 0;
  #acknowledged;
  #changes = [];
  #sizes = [];

  constructor(id, content = Buffer.alloc(0)) {
    this.id = id;
    this.settleOn(content);
  }

  write(offset, bytes) {
    this.visible = resized(this.visible, Math.max(this.visible.length, offset + bytes.length));
    bytes.copy(this.visible, offset);
    this.#changes.push({ offset, bytes });
    this.#sizes.push(this.visible.length);
  }

  punch(offset, lengthBytes) {
    const keptBytes = Math.min(lengthBytes, this.visible.length - offset);
    if (keptBytes > 0) this.write(offset, Buffer.alloc(keptBytes));
  }

  truncate(sizeBytes) {
    this.punch(sizeBytes, this.visible.length);
    this.visible = resized(this.visible, sizeBytes);
    this.#sizes.push(sizeBytes);
  }

  /** From now on, only this content will do. */
  settleOn(content) {
    this.visible = content;
    this.#acknowledged = content;
    this.#changes = [];
    this.#sizes = [content.length];
  }

  check(actual) {
    const [least, most] = [Math.min(...this.#sizes), Math.max(...this.#sizes)];
    const sizes = `object ${this.id} has ${actual.length} bytes, and should have from ${least} to ${most}`;
    assert.ok(actual.length >= least && actual.length <= most, sizes);
    if (actual.equals(this.#acknowledged) || actual.equals(this.visible)) return;
    for (let at = 0; at < actual.length; at++) {
      if (actual[at] === (this.#acknowledged[at] ?? 0)) continue;
      const isWritten = this.#changes.some(({ offset, bytes }) => at >= offset && bytes[at - offset] === actual[at]);
      if (!isWritten) assert.fail(`object ${this.id} has a wrong byte at offset ${at}`);
    }
  }
}
