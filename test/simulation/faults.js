// What goes wrong with the disks. It never exceeds what the pool promises to survive, so any loss is a bug.
import { KiB } from '#capstan/common/units.js';

const NO_FAILURES = { read: 0, write: 0, sync: 0 };

/**
 * A world is of one of two kinds. In a stormy one, calls fail and space runs out on any disk, but nothing rots: the
 * engine may refuse work. In the other, as many disks as there is parity rot, fail and come and go, and it may not,
 * unless one of them fills: the pool will not give up parity for the sake of space.
 */
export class Faults {
  #storm = false;
  #squeezed = false;
  /** Whether no call is being made to fail. */
  calm = true;
  #sick;

  constructor(world, parity) {
    this.world = world;
    this.random = world.random;
    this.stormy = parity === 0 || this.random.chance(0.4);
    this.#sick = this.stormy ? [] : this.random.shuffled(world.drives).slice(0, parity);
  }

  isSick(drive) {
    return this.#sick.includes(drive);
  }

  /** A disk's replacement takes over its sickness too, since the two hold the same shards for a time. */
  replace(old, drive) {
    if (this.isSick(old)) this.#sick.push(drive);
  }

  /** Whether the engine may have dropped unflushed writes. */
  get disruptive() {
    return this.#storm || this.#squeezed;
  }

  excuses(action, error) {
    if (error.code === 'no-space') return this.#squeezed;
    return this.#storm && (error.code === 'io' || (error.code === 'damaged' && action !== 'write'));
  }

  /** Between two lives. */
  whileOff() {
    this.stop();
    for (const drive of this.#sick) {
      drive.mounted = this.random.chance(0.7);
      if (this.random.chance(0.3)) this.#rot(drive);
    }
  }

  start() {
    if (this.random.chance(0.4)) return;
    this.calm = false;
    this.#storm = this.stormy;
    for (const drive of this.stormy ? this.world.drives : this.#sick) {
      const rate = () => this.random.pick([0, 0, 0.01, 0.05, 0.3]);
      drive.failureRates = { read: rate(), write: rate(), sync: rate() };
      if (this.random.chance(0.8)) continue;
      drive.capacityBytes = drive.usedBytes + this.random.integer(0, 400 * KiB);
      this.#squeezed = true;
    }
  }

  /** Now and then, while the engine runs. */
  strike() {
    const drive = this.random.pick(this.#sick);
    if (!drive || this.calm) return;
    if (this.random.chance(0.5)) this.#rot(drive);
    else drive.mounted = !drive.mounted;
  }

  stop() {
    this.#storm = false;
    this.#squeezed = false;
    this.calm = true;
    for (const drive of this.world.drives) Object.assign(drive, { failureRates: NO_FAILURES, capacityBytes: 2 ** 40 });
  }

  #rot(drive) {
    for (const file of drive.root.files()) {
      if (file.cached.length === 0 || !this.random.chance(0.3)) continue;
      file.flipBit(this.random);
      this.world.count('flipped bits');
    }
  }
}
