export { cacheDirectory, scratchDirectory } from '../../packaging/directories.js';
