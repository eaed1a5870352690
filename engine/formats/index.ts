import { amandaAround } from './amanda.js';
import { bacula } from './bacula.js';
import { FlushingSplitter } from './flushing.js';
import { Strands } from './format.js';
import { Scanner } from './scanner.js';
import type { Splitter } from './splitter.js';
import { tar } from './tar.js';

export * from './splitter.js';

const ARCHIVES = [tar, bacula];

/** A splitter for one stream, whatever it holds. */
export function createSplitter(): Splitter {
  return new FlushingSplitter(new Scanner([...ARCHIVES, amandaAround(ARCHIVES)], new Strands()));
}
