// One seed's appliance, through many lives and deaths. The engine is the real one.
import { KiB } from '#capstan/common/units.js';
import { createPool, openEngine, openPool } from '#capstan/engine/index.js';
import { TINY } from '../rigs/engine.js';
import { seededRandom } from '../rigs/random.js';
import { Client } from './client.js';
import { Drive, SimulatedDisk } from './disk.js';
import { Faults } from './faults.js';
import { Operator } from './operator.js';
import { SimulatedProcess } from './process.js';
import { ViewStore } from './view.js';

export const CRASHES_PER_SEED = 20;

const TUNING = {
  ...TINY,
  segmentBytes: 128 * KiB,
  containerBytes: 48 * KiB,
  regionBytes: 16 * KiB,
  hookRate: 2,
  smallFlushBytes: 32 * KiB,
  reorderBytes: 128 * KiB,
  restoreMemoryBytes: 1024 * KiB,
  upkeepMemoryBytes: 512 * KiB,
  journalLogBytes: 70 * KiB,
  idleMs: 3000,
};

export class World {
  elapsedMs = 0;
  /** How often each thing has happened. */
  counts = {};
  /** What is under way, to say what a crash interrupted. */
  activities = new Set();
  view = new ViewStore();
  #library;

  /** `sabotage` matches the syncs to leave out, as "file NAME" or "directory NAME". `note` hears of every step. */
  constructor(seed, { sabotage, note = () => {} } = {}) {
    Object.assign(this, { sabotage, note, random: seededRandom(`simulation ${seed}`) });
    const [diskCount, parity] = this.random.pick([
      [1, 0],
      [1, 0],
      [2, 1],
      [3, 1],
      [4, 2],
      [6, 2],
    ]);
    this.parity = parity;
    this.drives = Array.from({ length: diskCount }, (_, index) => new Drive(`disk${index}`));
    this.faults = new Faults(this, parity);
    this.clients = [new Client(this), new Client(this)];
    this.operator = new Operator(this);
    this.#library = Buffer.concat([this.random.text(96 * KiB), Buffer.alloc(8 * KiB), this.random.bytes(96 * KiB)]);
  }

  count(event) {
    this.counts[event] = (this.counts[event] ?? 0) + 1;
  }

  /** Bytes to back up: mostly ones that have been seen before. */
  content() {
    const lengthBytes = this.random.integer(1, this.random.pick([200, 20 * KiB, 100 * KiB]));
    if (this.random.chance(0.3)) return this.random.bytes(lengthBytes);
    const offset = this.random.integer(0, this.#library.length - lengthBytes);
    return this.#library.subarray(offset, offset + lengthBytes);
  }

  /** Throws if anything acknowledged is lost, or if the engine fails with no excuse. */
  async run(crashCount = CRASHES_PER_SEED) {
    const shape = { parity: this.parity, stripeBytes: this.random.pick([4 * KiB, 4 * KiB, 12 * KiB]) };
    await this.#life(async (process) => (await createPool({ ...this.#poolOptions(process), ...shape })).close());
    for (let crash = 0; crash < crashCount; crash++) {
      this.#crash(await this.#life((process) => this.#serve(process)));
      this.faults.whileOff();
    }
    await this.#life(async (process) => {
      const engine = await this.#start(process);
      await this.operator.scrub(engine);
      await engine.close();
    });
    return this.counts;
  }

  async #life(work) {
    const process = new SimulatedProcess(this);
    this.activities.clear();
    await process.run(work(process));
    return process;
  }

  #poolOptions(process) {
    const diskAt = (path) =>
      new SimulatedDisk(this.drives.find((drive) => drive.path === path) ?? new Drive(path), process);
    return { disks: this.drives.map(({ path }) => path), diskAt, clock: process.clock };
  }

  async #start(process) {
    this.activities.add('start-up');
    const pool = await openPool(this.#poolOptions(process));
    const view = this.view.openFor(process);
    const engine = await openEngine({ pool, view, cacheDirectory: '', clock: process.clock, tuning: TUNING });
    for (const client of this.clients) await client.audit(engine);
    this.activities.delete('start-up');
    return engine;
  }

  async #serve(process) {
    if (this.random.chance(0.1)) process.dieAfter(this.random.integer(0, 60 * this.drives.length));
    const engine = await this.#start(process);
    this.faults.start();
    process.dieAfter(this.random.integer(0, 100 + 100 * this.drives.length));
    const forever = async (act) => {
      while (!process.dead) await process.step('pause', () => {}).then(act);
    };
    await Promise.all([
      ...this.clients.map((client) => forever(() => client.act())),
      forever(this.operator.plan(engine, process)),
      forever(() => {
        if (this.random.chance(0.01)) this.faults.strike();
        if (this.random.chance(0.01)) process.advance(this.random.integer(0, 5000));
      }),
    ]);
  }

  #crash({ interrupted }) {
    const powerCut = this.random.chance(0.75);
    this.note(powerCut ? 'POWER CUT' : 'KILL -9');
    this.count('crashes');
    if (/checkpoint/.test(interrupted)) this.activities.add('a checkpoint');
    for (const activity of this.activities.size > 0 ? this.activities : ['ingest alone'])
      this.count(`crashes in ${activity}`);
    if (powerCut) for (const drive of this.drives) drive.root.cutPower(this.random);
    if (this.random.chance(0.2)) this.view = new ViewStore();
    else this.view.crash(this.random);
  }
}
