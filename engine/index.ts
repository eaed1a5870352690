export type { Catalog, Key, KeyPart, ScanOptions, Sequence, Table, Transaction } from './catalog/catalog.js';
export type { Engine, EngineActivity, EngineOptions, EngineUsage } from './engine.js';
export { loops, nativeStatus } from './native/index.js';
export { type Alongside, MAX_OBJECT_BYTES, type ObjectInfo, type Objects } from './objects/objects.js';
export { openEngine } from './open.js';
export { type CreatePoolOptions, createPool, type OpenPoolOptions, openPool } from './pool/index.js';
export type { Pool, PoolSpace } from './pool/pool.js';
export { DEFAULT_TUNING, type Tuning } from './tuning.js';
export { type CollectPolicy, ROUTINE, THOROUGH } from './upkeep/policy.js';
