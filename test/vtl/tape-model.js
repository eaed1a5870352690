/** A tape as a plain array: a Buffer for each block, and null for each filemark. Methods return the expected outcome. */
export class ModelTape {
  objects = [];
  position = 0;
  /** How many of the objects a crash cannot take. */
  durable = 0;

  constructor(capacityBytes) {
    this.capacityBytes = capacityBytes;
  }

  get file() {
    return this.objects.slice(0, this.position).filter((object) => object === null).length;
  }

  get #usedBytes() {
    return this.objects.slice(0, this.position).reduce((total, block) => total + (block?.length ?? 0), 0);
  }

  get #isNearEnd() {
    return this.#usedBytes > (this.capacityBytes * 7) / 8;
  }

  #endOfData(...information) {
    return ['8/00/05', ...(this.#isNearEnd ? ['EOM'] : []), ...information].join(' ');
  }

  flush() {
    this.durable = this.objects.length;
    return 'good';
  }

  crash() {
    this.objects.length = this.durable;
  }

  erase() {
    this.objects.length = this.position;
    return this.flush();
  }

  /** `residual` is what the command's length field said. */
  write(objects, residual) {
    if (this.position < this.objects.length) this.erase();
    const lengthBytes = objects.reduce((total, block) => total + (block?.length ?? 0), 0);
    if (this.#usedBytes + lengthBytes > this.capacityBytes) return `D/00/02 EOM ${residual}`;
    this.position = this.objects.push(...objects);
    return this.#isNearEnd ? '0/00/02 EOM 0' : 'good';
  }

  locate(position) {
    this.flush();
    this.position = Math.min(position, this.objects.length);
    return position > this.objects.length ? this.#endOfData() : 'good';
  }

  locateFile(file) {
    this.locate(0);
    return this.space(file, true) === 'good' ? 'good' : this.#endOfData();
  }

  space(count, byFilemarks) {
    this.flush();
    for (let left = Math.abs(count); left > 0; ) {
      if (count > 0 && this.position === this.objects.length) return this.#endOfData(left);
      if (count < 0 && this.position === 0) return `0/00/04 EOM ${left}`;
      const isFilemark = this.objects[count > 0 ? this.position++ : --this.position] === null;
      if (isFilemark && !byFilemarks) return `0/00/01 FM ${left}`;
      if (isFilemark === byFilemarks) left--;
    }
    return 'good';
  }

  /** These two return the data as well. */
  read(wantedBytes) {
    if (this.position === this.objects.length) return [this.#endOfData(wantedBytes)];
    const block = this.objects[this.position++];
    if (block === null) return [`0/00/01 FM ${wantedBytes}`];
    const outcome = block.length === wantedBytes ? 'good' : `0/00/00 ILI ${wantedBytes - block.length}`;
    return [outcome, block.subarray(0, wantedBytes)];
  }

  readFixed(count, blockBytes) {
    const blocks = [];
    while (blocks.length < count) {
      const [outcome, block] = this.read(blockBytes);
      if (outcome !== 'good') return [outcome.replace(/-?\d+$/, count - blocks.length), Buffer.concat(blocks)];
      blocks.push(block);
    }
    return ['good', Buffer.concat(blocks)];
  }
}
