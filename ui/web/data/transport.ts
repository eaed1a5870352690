import { CapstanError } from '../../../common/errors.js';

const UNREACHABLE = 'the appliance does not answer. Check that it is running, and that the network is up.';

/** `fetch`, with an error that says more than "Failed to fetch". */
export function send(url: string, request?: RequestInit): Promise<Response> {
  return fetch(url, request).catch((cause) => {
    throw new CapstanError('io', UNREACHABLE, { cause });
  });
}
