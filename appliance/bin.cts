#!/usr/bin/env node
// libuv sizes its thread pool on first use, and loading an ES module is such a use: hence this CommonJS entry.
// Its default of four threads would let a few disks' fsyncs hold up every read and catalog lookup.
process.env.UV_THREADPOOL_SIZE ??= '32';

const serving = process.argv.includes('serve');

// Node 20 optimises a function after very little use. For the hundreds that each request passes through once, that
// takes more of the processor than it gives back in a first backup or restore. Later versions wait longer unasked.
if (serving && process.versions.v8.startsWith('11.3.')) {
  process.getBuiltinModule('node:v8').setFlagsFromString('--interrupt-budget=300000');
}

// Both do the same. The bundle starts sooner, but a daemon would hold its modules twice.
import(serving ? './main.js' : './main.bundle.js');
