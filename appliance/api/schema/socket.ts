import { CapstanError } from '../../../common/errors.js';

/** Linux's sun_path, less its NUL. Node cuts a longer path short without a word. */
const MAX_SOCKET_PATH_BYTES = 107;

/** Where a daemon serves the API to local clients. */
export function socketPathOf(dataDirectory: string): string {
  const path = `${dataDirectory}/capstan.sock`;
  const excessBytes = new TextEncoder().encode(path).length - MAX_SOCKET_PATH_BYTES;
  if (excessBytes <= 0) return path;
  throw new CapstanError(
    'invalid',
    `the path ${dataDirectory} is ${excessBytes} bytes too long to hold a socket. Give --data a shorter one; a symbolic link will do.`,
  );
}
