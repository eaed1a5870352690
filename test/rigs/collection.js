// For tests of collection: stores with garbage in them, and a pool whose calls can be held up or made to fail.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { KiB } from '#capstan/common/units.js';
import { engineFor, readObject, removeObject, storeObject, TINY } from './engine.js';
import { collect } from './pool.js';
import { seededRandom } from './random.js';
import { tarOf } from './tar.js';

/** Opens a tiny engine. `engine.intercept(method, handler)` gives the next such call on its pool to `handler`. */
export async function interceptedEngine(t, { tuning, ...options } = {}) {
  const handlers = new Map();
  const callOf = (target, method) => {
    const call = (...args) => target[method](...args);
    const handler = handlers.get(method);
    return handler ? (...args) => handler(() => call(...args), ...args) : call;
  };
  const wrap = (inner) =>
    new Proxy(inner, {
      get: (target, name) => {
        if (typeof target[name] !== 'function') return target[name];
        return name === 'createLog' ? async (log) => wrap(await target.createLog(log)) : callOf(target, name);
      },
    });
  const engine = await engineFor(t, { ...options, tuning: { ...TINY, ...tuning }, wrapPool: wrap });
  /** `handler(proceed, ...args)` gets every such call, until the function that this returns is called. */
  const interceptAll = (method, handler) => {
    handlers.set(method, handler);
    return () => handlers.delete(method);
  };
  const intercept = (method, handler, when = () => true) => {
    const stop = interceptAll(method, (proceed, ...args) =>
      when(...args) && stop() ? handler(proceed, ...args) : proceed(),
    );
  };
  return Object.assign(engine, { intercept, interceptAll });
}

/** A point at which something waits: `reached` resolves once it has called `wait`, and `open` lets it go on. */
export function gate() {
  let [arrive, open] = [];
  const reached = new Promise((resolve) => {
    arrive = resolve;
  });
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  const wait = () => {
    arrive();
    return opened;
  };
  return { reached, open, wait };
}

/** Stores `old`, then `kept`, which shares every other stretch of it, and removes `old`. Its containers are half dead. */
export async function halfDeadStore(engine, { stretches = 12, stretchBytes = 24 * KiB } = {}) {
  const random = seededRandom();
  const parts = Array.from({ length: stretches }, () => random.bytes(stretchBytes));
  const survivors = parts.filter((_, index) => index % 2 === 0);
  const [old, kept] = [tarOf(parts), tarOf(survivors)];
  const oldId = await storeObject(engine, old);
  const keptId = await storeObject(engine, kept);
  await removeObject(engine, oldId);
  return { old, kept, keptId, liveBytes: survivors.length * stretchBytes };
}

/** The chunks' lengths together, without the recipes. */
export async function dataBytes(engine) {
  const entries = await collect(engine.parts.containers.records.scan());
  return entries.reduce((total, [, { kind, uniqueBytes }]) => total + (kind === 'data' ? uniqueBytes : 0), 0);
}

/** Closes the engine, and checks `[id, bytes]` pairs against what the pool alone holds. Returns the new engine. */
export async function assertSurvives(t, engine, ...objects) {
  await engine.close();
  rmSync(join(engine.directory, 'cache'), { recursive: true });
  const reopened = await engineFor(t, { directory: engine.directory, tuning: TINY });
  for (const [id, bytes] of objects) assert.ok((await readObject(reopened, id)).equals(bytes), `object ${id} differs`);
  return reopened;
}
