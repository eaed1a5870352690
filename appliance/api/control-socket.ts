import { once } from 'node:events';
import { chmod, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import express from 'express';
import type { Feature } from '../feature.js';
import { answerError } from './failure.js';
import type { Caller } from './route.js';
import { apiRouter, type RouterOptions } from './router.js';

const LOCAL_ADMIN: Caller = { name: 'local', role: 'admin' };

/** Serves the API to the CLI. Whoever can open the socket owns the data directory, and so is an admin. */
export async function serveControlSocket(path: string, options: Omit<RouterOptions, 'identify'>): Promise<Feature> {
  const app = express().use(apiRouter({ ...options, identify: () => LOCAL_ADMIN }), answerError(options.log));
  // An upload lasts as long as its backup does. Closing an idle connection would race with a busy client's next call.
  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, app);
  await rm(path, { force: true });
  await once(server.listen(path), 'listening');
  await chmod(path, 0o600);
  return {
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
