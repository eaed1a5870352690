import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import express, { type Router } from 'express';
import helmet from 'helmet';
import type { Gate } from '../access/gate.js';
import { Refusal } from '../api/failure.js';
import { API_PREFIX } from '../api/schema/operation.js';

const ASSETS = fileURLToPath(new URL('../../ui/web', import.meta.url));

/** Nothing inline and nothing from elsewhere, so a name that slipped through as HTML still could not run. */
export const securityHeaders = helmet({
  contentSecurityPolicy: {
    useDefaults: false,
    directives: {
      defaultSrc: ["'none'"],
      scriptSrc: ["'self'"],
      styleSrc: ["'self'"],
      imgSrc: ["'self'", 'data:'],
      fontSrc: ["'self'"],
      connectSrc: ["'self'"],
      formAction: ["'self'"],
      baseUri: ["'none'"],
      frameAncestors: ["'none'"],
    },
  },
  // It would bind every port of this host name to TLS, and bar the way past a self-signed certificate.
  strictTransportSecurity: false,
  referrerPolicy: { policy: 'same-origin' },
  xFrameOptions: { action: 'deny' },
});

/**
 * Serves dist/ui/web. Its folder sign-in/ is open to anyone, and sign-in/index.html stands in for / until one has
 * signed in, so that page names its assets by absolute paths.
 */
export function consoleRouter(gate: Gate, root = ASSETS): Router {
  const files = (directory: string) => express.static(directory, { cacheControl: false });
  return express
    .Router()
    .use((request, _response, next) => next(request.path.startsWith(API_PREFIX) ? 'router' : undefined))
    .get('/', (request, _response, next) => {
      if (!gate.identify(request)) request.url = '/sign-in/';
      next();
    })
    .use('/sign-in', files(join(root, 'sign-in')))
    .use((request, _response, next) => next(gate.identify(request) ? undefined : Refusal.anonymous()))
    .use(files(root));
}
