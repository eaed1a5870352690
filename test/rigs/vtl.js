// Tape libraries on a real engine, in this process.
import assert from 'node:assert/strict';
import { systemClock } from '#capstan/common/clock.js';
import { Vtl } from '#capstan/vtl/index.js';
import { Command } from '#capstan/vtl/scsi/command.js';
import { encodeSense } from '#capstan/vtl/scsi/sense.js';
import { openTestEngine, TINY } from './engine.js';
import { CDB, outcomeOf } from './scsi.js';

/** One logical unit as one host sees it. */
class Device {
  constructor(target, nexus, lun) {
    Object.assign(this, { target, nexus, lun });
  }

  /** Returns `{ outcome, data, sense }`. */
  async attempt(cdb, data = Buffer.alloc(0)) {
    const reply = await this.target.execute(this.lun, new Command(this.nexus, cdb, data));
    const sense = reply.sense && encodeSense(reply.sense);
    return { outcome: outcomeOf(reply.status ?? (sense ? 2 : 0), sense), data: reply.data ?? Buffer.alloc(0), sense };
  }

  /** Checks how a command ends, and returns its data. */
  async expect(outcome, cdb, data) {
    const reply = await this.attempt(cdb, data);
    assert.equal(reply.outcome, outcome, `${cdb.toString('hex')} ended with ${reply.outcome}, not ${outcome}`);
    return reply.data;
  }

  run(cdb, data) {
    return this.expect('good', cdb, data);
  }

  /** Each string is a block, and each null a filemark. */
  async write(...objects) {
    for (const block of objects) {
      await (block === null ? this.run(CDB.filemarks(1)) : this.run(CDB.write(block.length), Buffer.from(block)));
    }
  }

  /** All that is on the tape, in the form that `write` takes. */
  async contents() {
    await this.run(CDB.rewind());
    const objects = [];
    for (;;) {
      const { outcome, data } = await this.attempt(CDB.read(100_000, { sili: 1 }));
      if (outcome.startsWith('8/00/05')) return objects;
      assert.match(outcome, /^good|^0\/00\/01/);
      objects.push(outcome === 'good' ? data.toString('latin1') : null);
    }
  }

  async position() {
    return Number((await this.run(CDB.position())).readBigUInt64BE(8));
  }

  /** Takes and returns the unit attentions that wait. */
  async attentions() {
    const { outcome } = await this.attempt(CDB.testUnitReady());
    return outcome.startsWith('6/') ? [outcome, ...(await this.attentions())] : [];
  }
}

export class TestVtl {
  /** What retention locks take the time to be. */
  nowMs = Date.UTC(2030, 0, 1);
  /** What has been logged as an error. */
  errors = [];
  /** Why connections were ended, and logins refused. */
  endings = [];

  /** `engineOptions` go to openTestEngine. */
  constructor({ clock = systemClock, ...engineOptions } = {}) {
    Object.assign(this, { clock, engineOptions });
  }

  async open() {
    this.engine = await openTestEngine({ tuning: TINY, directory: this.engine?.directory, ...this.engineOptions });
    const log = {
      debug() {},
      info: ({ cause }) => cause && this.endings.push(cause),
      warn: ({ reason }) => reason && this.endings.push(reason),
      error: (fields, message) => this.errors.push({ message, ...fields }),
    };
    this.vtl = await Vtl.open({ engine: this.engine, clock: this.clock, log, retentionNowMs: () => this.nowMs });
    const { libraries, cartridges, robot } = this.vtl;
    return Object.assign(this, { libraries, cartridges, robot });
  }

  async close() {
    await this.vtl.close();
    await this.engine.close();
  }

  /** With `crash`, the drives get no chance to flush, so the payload may be left longer than its map. */
  async restart({ crash = false } = {}) {
    await (crash ? this.engine.close() : this.close());
    return this.open();
  }

  /** A host that has just logged in, and has unit attentions waiting. Index it by LUN. */
  logIn(name = 'ann', library = 'vtl0') {
    const target = this.vtl.targetOf(this.libraries.get(library));
    const nexus = target.connect(`iqn.2026-12.org.example:${name},i,0x000000000001`);
    return Array.from({ length: 8 }, (_, lun) => new Device(target, nexus, lun));
  }

  /** Like `logIn`, with the attentions taken. */
  async host(name, library) {
    const devices = this.logIn(name, library);
    for (const device of devices) await device.attentions();
    return devices;
  }

  load(barcode, number = 0) {
    return this.robot.move(this.cartridges.get(barcode), { kind: 'drive', number }, { by: 'admin' });
  }

  unload(number = 0) {
    return this.robot.unload(this.libraries.get('vtl0'), number);
  }
}

/** The library vtl0 with CP0001L8 to CP0004L8, the first in drive 0, and a host's `changer` and `drive`. */
export async function vtlFor(t, { library, cartridges, ...options } = {}) {
  const rig = await new TestVtl(options).open();
  t.after(() => rig.close());
  await rig.libraries.create('vtl0', library);
  const [first] = await rig.cartridges.create({ count: 4, ...cartridges });
  await rig.load(first.barcode);
  const [changer, drive] = await rig.host();
  return Object.assign(rig, { changer, drive });
}
