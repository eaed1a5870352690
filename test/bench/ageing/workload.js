// The "2year" workload of Lillibridge, Eshghi and Bhagwat, and a mix of several sources, as streams of tar.
import { KiB, MiB } from '#capstan/common/units.js';
import { MIN_CHUNK_BYTES } from '#capstan/engine/native/byte-loops.js';
import { loops } from '#capstan/engine/native/index.js';
import { seededRandom } from '../../rigs/random.js';
import { tarMember } from '../../rigs/tar.js';

/** Every chunk is of the smallest size, a quarter of the usual, so a run hashes a quarter of the bytes it models. */
export const CHUNK_BYTES = MIN_CHUNK_BYTES;
export const BACKUP_COUNT = 480;
const DAYS_PER_WEEK = 5;
const MEAN_FILE_CHUNKS = 64;
const CUT_BYTES = 64;

/** Bytes after which the chunker cuts as soon as it may. */
function findCut() {
  const noise = seededRandom('cut').bytes(1024 * KiB);
  const chunks = new Uint32Array(1024);
  const count = loops.chunk(noise, Uint32Array.of(0, noise.length), chunks);
  const lengths = Array.from({ length: count - 1 }, (_, index) => chunks[2 * index + 1]);
  const shortest = lengths.indexOf(Math.min(...lengths));
  const end = chunks[2 * shortest] + lengths[shortest];
  return noise.subarray(end - CUT_BYTES, end);
}

const headers = new Map();

/** Files are whole blocks long, so they need no padding. */
function headerOf(file) {
  if (!headers.has(file.length)) headers.set(file.length, tarMember('file', file)[0]);
  return headers.get(file.length);
}

/** One machine's files. Each weekday some are partly overwritten, and a new directory appears somewhere in the tree. */
class Source {
  static #cut = findCut();
  #days = 0;
  #freshBytes = 0;

  constructor(name, { startBytes, changedShare, growthShare, common = [], fullOnDay = 0 }) {
    Object.assign(this, { random: seededRandom(name), changedShare, fullOnDay, dailyBytes: startBytes * growthShare });
    this.directories = common.map((files) => files.map((file) => Buffer.from(file)));
    const ownBytes = startBytes - common.flat().reduce((total, file) => total + file.length, 0);
    for (let count = 0; count < 50; count++) this.#addDirectory(ownBytes / 50);
  }

  /** `freshBytes` is what an exact index would store of it. */
  nextBackup() {
    const changed = this.#days++ > 0 ? this.#work() : undefined;
    const full = !changed || this.#days % DAYS_PER_WEEK === this.fullOnDay;
    const files = this.directories.flat().filter((file) => full || changed.has(file));
    const [payloadBytes, freshBytes] = [files.reduce((total, file) => total + file.length, 0), this.#freshBytes];
    this.#freshBytes = 0;
    return { full, payloadBytes, freshBytes, pieces: files.flatMap((file) => [headerOf(file), file]) };
  }

  #work() {
    const changed = this.directories.flat().filter(() => this.random.chance(this.changedShare));
    for (const file of changed) {
      const lengthBytes = Math.floor(file.length / 10);
      const offset = this.random.integer(0, file.length - lengthBytes);
      this.#renew(file, Math.floor(offset / CHUNK_BYTES), Math.ceil((offset + lengthBytes) / CHUNK_BYTES));
    }
    return new Set([...changed, ...this.#addDirectory(this.dailyBytes)]);
  }

  #addDirectory(sizeBytes) {
    const files = [];
    for (let left = Math.round(sizeBytes / CHUNK_BYTES); left > 0; left -= files.at(-1).length / CHUNK_BYTES) {
      const chunkCount = Math.min(left, Math.ceil(-MEAN_FILE_CHUNKS * Math.log(1 - this.random.fraction())) || 1);
      files.push(Buffer.allocUnsafeSlow(chunkCount * CHUNK_BYTES));
      this.#renew(files.at(-1), 0, chunkCount);
    }
    this.directories.splice(this.random.integer(0, this.directories.length), 0, files);
    return files;
  }

  #renew(file, firstChunk, endChunk) {
    this.random.bytes((endChunk - firstChunk) * CHUNK_BYTES).copy(file, firstChunk * CHUNK_BYTES);
    for (let chunk = firstChunk + 1; chunk <= endChunk; chunk++)
      Source.#cut.copy(file, chunk * CHUNK_BYTES - CUT_BYTES);
    this.#freshBytes += (endChunk - firstChunk) * CHUNK_BYTES;
  }
}

function* inTurn(sources) {
  for (let count = 0; count < BACKUP_COUNT; count++) yield sources[count % sources.length].nextBackup();
}

export const WORKLOADS = {
  /** The last backup is a full one. */
  '2year': () => inTurn([new Source('2year', { startBytes: 8 * MiB, changedShare: 0.02, growthShare: 0.02 })]),

  /** Four machines, half cloned from one image, that change at different rates and run their fulls on different days. */
  mix() {
    const startBytes = 16 * MiB;
    const image = new Source('image', { startBytes, changedShare: 0.02, growthShare: 0.02, fullOnDay: 1 });
    const common = image.directories.slice(0, 25);
    const others = [
      { changedShare: 0.005, growthShare: 0.01, fullOnDay: 2 },
      { changedShare: 0.1, growthShare: 0.005, fullOnDay: 3 },
      { changedShare: 0.05, growthShare: 0.02, fullOnDay: 0 },
    ];
    return inTurn([
      image,
      ...others.map((rates, index) => new Source(`mix ${index}`, { startBytes, common, ...rates })),
    ]);
  },
};
