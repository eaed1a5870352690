import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { DAY_MS } from '#capstan/common/quantities.js';
import { createPool, openPool, Recovery } from '#capstan/engine/index.js';
import { openStore } from '#capstan/engine/offsite/stores/location.js';
import { Workers } from '#capstan/engine/workers/workers.js';
import { engineFor, readObject, TINY } from './engine.js';
import { collect } from './pool.js';
import { scratchDirectory } from './scratch.js';

export const KEY = Buffer.from('the key of every copy in the tests');

/** Somewhere to keep a copy, and the engines that use it. The copy is always named "vault". */
export class Site {
  constructor(t, location = { url: scratchDirectory() }, credentials = undefined) {
    Object.assign(this, { t, location, credentials });
  }

  store() {
    return openStore(this.location, { credentials: this.credentials, workers: new Workers(0) });
  }

  async keys(...folders) {
    const store = await this.store();
    const listings = await Promise.all(folders.map((folder) => collect(store.list(folder))));
    return listings.flat().map(({ key }) => key);
  }

  /** An engine that is closed when the test ends, with `offsite` and `sync` at hand. */
  async engine(options) {
    const engine = await engineFor(this.t, { tuning: TINY, credentialsOf: async () => this.credentials, ...options });
    const { offsite } = engine.parts;
    return Object.assign(engine, { offsite, sync: (how) => offsite.sync('vault', how) });
  }

  add(engine, policy, name = 'vault') {
    const { location, credentials } = this;
    const defaults = { graceMs: 30 * DAY_MS, schedule: 'off', alertAfterMs: DAY_MS };
    return engine.offsite.add({ name, location, credentials, key: KEY, policy: { ...defaults, ...policy } });
  }

  /** A new engine that keeps a copy here. */
  async owner(policy, options) {
    const engine = await this.engine(options);
    await this.add(engine, policy);
    return engine;
  }

  /** A new engine, made from the copy and the key alone. */
  async recover({ number, key = KEY, directory = scratchDirectory(), ...changed } = {}) {
    const recovery = await Recovery.open({ ...this.location, ...changed }, key, this.credentials);
    const checkpoint = await recovery.choose(number);
    const disks = [join(directory, 'pool')];
    const pool = await (existsSync(disks[0]) ? openPool : createPool)({ disks });
    await recovery.writeCatalog(checkpoint, pool).finally(() => pool.close());
    return this.engine({ directory, key: checkpoint.encrypted ? key : undefined });
  }
}

/** `contents` maps each object's id to its bytes. */
export async function assertHolds(engine, contents) {
  for (const [id, bytes] of contents) assert.ok(bytes.equals(await readObject(engine, id)), `object ${id} differs`);
}

export async function allContainerIds({ parts }) {
  return (await collect(parts.containers.records.scan())).map(([[id]]) => id);
}
