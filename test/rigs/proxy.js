import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { pipeline } from 'node:stream';

/**
 * A loopback HTTP proxy in front of `origin`, for the length of the test. Set `fault` to a function of a request: it
 * may wait, and may give "busy" for a 503, or "mute" to pass the request on and lose the reply.
 */
export async function startProxy(t, origin) {
  const proxy = { fault: () => {} };
  const server = createServer(async (incoming, reply) => {
    const { method, url, headers } = incoming;
    const fault = await proxy.fault(incoming);
    if (fault === 'busy') return reply.writeHead(503).end('<Error><Code>SlowDown</Code></Error>');
    const outgoing = request(origin, { method, path: url, headers, agent: false }, (answer) => {
      if (fault === 'mute') answer.resume().on('end', () => reply.destroy());
      else pipeline(answer, reply.writeHead(answer.statusCode, answer.headers), () => {});
    });
    return pipeline(
      incoming,
      outgoing.on('error', () => reply.destroy()),
      () => {},
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const close = () => server.close().closeAllConnections();
  const reopen = () => once(server.listen(port, '127.0.0.1'), 'listening');
  t.after(close);
  return Object.assign(proxy, { endpoint: `http://127.0.0.1:${port}`, close, reopen });
}
