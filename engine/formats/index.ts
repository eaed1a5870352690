import { FlushingSplitter } from './flushing.js';
import { Strands } from './format.js';
import { Scanner } from './scanner.js';
import type { Splitter } from './splitter.js';
import { tar } from './tar.js';

export * from './splitter.js';

/** A splitter for one stream, whatever it holds. */
export function createSplitter(): Splitter {
  return new FlushingSplitter(new Scanner([tar], new Strands()));
}
