#!/usr/bin/env node
// libuv sizes its thread pool on first use, and loading an ES module is such a use: hence this CommonJS entry.
// Its default of four threads would let a few disks' fsyncs hold up every read and catalog lookup.
process.env.UV_THREADPOOL_SIZE ??= '32';

// Both do the same. The bundle starts sooner, but a daemon would hold its modules twice.
import(process.argv.includes('serve') ? './main.js' : './main.bundle.js');
