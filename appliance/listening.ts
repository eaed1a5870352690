import { CapstanError, hasCode } from '../common/errors.js';

/** Runs `start`, which opens a service's port, and puts a failure to do so in words. `service` is as in --nfs-port. */
export async function listening<T>(
  service: string,
  address: string,
  port: number,
  start: () => Promise<T>,
): Promise<T> {
  try {
    return await start();
  } catch (error) {
    const flag = `--${service}-port`;
    const reason = Object.entries({
      EADDRINUSE: `the port is in use. Stop the program that holds it, or choose another with ${flag}.`,
      EACCES: `that port needs privileges. Run as root, or choose one above 1023 with ${flag}.`,
      EADDRNOTAVAIL: 'this machine has no such address. Choose another with --listen.',
    }).find(([code]) => hasCode(error, code as `E${string}`))?.[1];
    if (!reason) throw error;
    throw new CapstanError('unavailable', `cannot serve ${service} on ${address} port ${port}: ${reason}`, {
      cause: error,
    });
  }
}
