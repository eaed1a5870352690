// A client of the engine that remembers what it was promised.
import assert from 'node:assert/strict';
import { CapstanError } from '#capstan/common/errors.js';
import { KiB } from '#capstan/common/units.js';
import { readObject } from '../rigs/engine.js';
import { Expectation } from './expectation.js';

const READ_BYTES = 48 * KiB;
const MAX_OBJECTS = 3;
const MAX_OBJECT_BYTES = 256 * KiB;

export class Client {
  /** What each of its objects may hold, by id. */
  #objects = new Map();
  /** Objects that met a failure in this life. Until the next start, the journal may or may not have the change. */
  #shaken = new Set();

  constructor(world) {
    this.world = world;
    this.random = world.random;
  }

  /** After a start: checks every promise, and takes what it finds as the new truth. */
  async audit(engine) {
    this.engine = engine;
    this.marks = engine.catalog.table('simulation.marks');
    this.#shaken.clear();
    for (const [id, expected] of this.#objects) {
      const mark = await this.marks.get([id]);
      if (expected.existence === 'removed') assert.equal(mark, undefined, `object ${id} is back from the dead`);
      if (expected.existence === 'certain') assert.notEqual(mark, undefined, `object ${id} is lost`);
      if (mark === undefined) {
        await assert.rejects(engine.objects.info(id), { code: 'not-found' });
        this.#objects.delete(id);
        continue;
      }
      assert.ok(mark >= expected.acknowledgedMark, `object ${id} has lost a catalog record`);
      const content = await readObject(engine, id);
      expected.check(content);
      expected.settleOn(content);
      Object.assign(expected, { existence: 'certain', acknowledgedMark: mark });
    }
  }

  /** Does one thing. It may fail only while the disks are faulty. */
  async act() {
    const live = [...this.#objects.values()].filter(({ existence }) => existence === 'certain');
    const object = this.random.pick(live);
    const actions = ['write', 'write', 'write', 'write', 'flush', 'flush', 'settle', 'read', 'erase', 'replace'];
    const action = object ? this.random.pick(actions) : 'replace';
    this.world.note(`CLIENT ${action} ${object?.id}`);
    try {
      if (action !== 'replace') await this[action](object);
      else if (live.length < MAX_OBJECTS) await this.create(this.random.chance(0.3) ? object : undefined);
      else await this.remove(object);
    } catch (error) {
      if (!(error instanceof CapstanError && this.world.faults.excuses(action, error))) throw error;
      this.world.note(`CLIENT ${action} ${object?.id} failed: ${error.message}`);
      if (!object) return;
      this.#shaken.add(object);
      await this.engine.objects.clearFailure(object.id);
    }
  }

  async create(source) {
    if (this.#shaken.has(source)) return;
    const { catalog, objects } = this.engine;
    let expected;
    await catalog.transact(async (tx) => {
      const id = await (source ? objects.clone(source.id, 'test', tx) : objects.create('test', tx));
      assert.ok(!this.#objects.has(id), `the id ${id} was given out twice`);
      expected = new Expectation(id, source?.visible);
      this.#objects.set(id, expected);
      this.marks.put(tx, [id], 0);
    });
    expected.existence = 'certain';
  }

  async remove(object) {
    object.existence = 'doubtful';
    await this.engine.catalog.transact(async (tx) => {
      await this.engine.objects.remove(object.id, tx);
      this.marks.delete(tx, [object.id]);
    });
    object.existence = 'removed';
  }

  async write(object) {
    const bytes = this.world.content();
    const { length } = object.visible;
    const appending = length + bytes.length <= MAX_OBJECT_BYTES && this.random.chance(0.8);
    const offset = appending ? length : this.random.integer(0, MAX_OBJECT_BYTES - bytes.length);
    object.write(offset, bytes);
    await this.engine.objects.write(object.id, offset, Buffer.from(bytes));
  }

  flush(object) {
    return this.#durably(object, (alongside) => this.engine.objects.flush(object.id, alongside));
  }

  settle(object) {
    return this.#durably(object, (alongside) => this.engine.objects.settle(object.id, alongside));
  }

  erase(object) {
    const { objects } = this.engine;
    const [offset, lengthBytes] = [this.random.integer(0, MAX_OBJECT_BYTES), this.random.integer(1, 64 * KiB)];
    if (this.random.chance(0.5)) {
      object.truncate(offset);
      return this.#durably(object, (alongside) => objects.truncate(object.id, offset, alongside));
    }
    object.punch(offset, lengthBytes);
    return this.#durably(object, (alongside) => objects.punch(object.id, offset, lengthBytes, alongside));
  }

  async read(object) {
    const pieces = [];
    do {
      const piece = Buffer.alloc(READ_BYTES, 0xee);
      pieces.push(piece.subarray(0, await this.engine.objects.read(object.id, pieces.length * READ_BYTES, piece)));
    } while (pieces.at(-1).length === READ_BYTES);
    const content = Buffer.concat(pieces);
    // A failure in the background drops unflushed writes, and the client hears of it only at its next change.
    if (this.world.faults.disruptive) object.check(content);
    else assert.ok(content.equals(object.visible), `object ${object.id} does not show what was written`);
  }

  async #durably(object, operation) {
    const shaken = this.#shaken.has(object);
    const mark = shaken || this.random.chance(0.5) ? ++object.lastMark : undefined;
    await operation(mark && ((tx) => this.marks.put(tx, [object.id], mark)));
    object.acknowledgedMark = mark ?? object.acknowledgedMark;
    this.world.count('acknowledgements');
    const content = shaken ? await readObject(this.engine, object.id) : object.visible;
    if (shaken) object.check(content);
    object.settleOn(content);
    this.#shaken.delete(object);
  }
}
