import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { CapstanError, messageOf } from '../../common/errors.js';
import { errorOf } from '../api/schema/client.js';
import type { HelperReply, HelperRequest, HelperResults } from './protocol.js';

/** The Debian package's unit sets it. */
export const HELPER_SOCKET = process.env.CAPSTAN_DEVICE_HELPER || undefined;

/** `signal` ends the wait. The helper still finishes what it has begun. */
export async function askHelper<Request extends HelperRequest>(
  request: Request,
  signal?: AbortSignal,
): Promise<HelperResults[Request['action']]> {
  if (!HELPER_SOCKET) {
    throw new CapstanError(
      'unsupported',
      'only the appliance image manages devices. Here, mount the disk yourself and name its directory.',
    );
  }
  const socket = connect({ path: HELPER_SOCKET, signal }).end(JSON.stringify(request));
  const reply = (await json(socket).catch((error) => {
    throw new CapstanError(
      'unavailable',
      `the device helper did not answer (${messageOf(error)}). See \`journalctl -u 'capstan-devices*'\`.`,
    );
  })) as HelperReply<HelperResults[Request['action']]>;
  if ('failure' in reply) throw errorOf(reply.failure);
  return reply.result;
}
