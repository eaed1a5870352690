import { CapstanError, type ErrorCode } from '../../common/errors.js';

const ERRNO_OF_CODE = {
  invalid: 'EINVAL',
  'not-found': 'ENOENT',
  exists: 'EEXIST',
  busy: 'EBUSY',
  denied: 'EACCES',
  locked: 'EPERM',
  'read-only': 'EROFS',
  'too-large': 'EFBIG',
  'no-space': 'ENOSPC',
  'over-quota': 'EDQUOT',
  damaged: 'EIO',
  io: 'EIO',
  unsupported: 'ENOTSUP',
  unavailable: 'EIO',
} as const satisfies Record<ErrorCode, string>;

const CODE_OF_ERRNO = {
  E2BIG: 'too-large',
  EISDIR: 'invalid',
  EMLINK: 'too-large',
  ENAMETOOLONG: 'invalid',
  ENODATA: 'not-found',
  ENOSYS: 'unsupported',
  ENOTDIR: 'invalid',
  ENOTEMPTY: 'busy',
  EPERM: 'denied',
  ERANGE: 'invalid',
  ESTALE: 'not-found',
  EXDEV: 'invalid',
} as const satisfies Record<string, ErrorCode>;

export type Errno = (typeof ERRNO_OF_CODE)[ErrorCode] | keyof typeof CODE_OF_ERRNO;

/** A failure that POSIX tells apart more finely than the appliance's error codes do. */
export class PosixError extends CapstanError {
  constructor(
    readonly errno: keyof typeof CODE_OF_ERRNO,
    message: string,
  ) {
    super(CODE_OF_ERRNO[errno], message);
  }
}

export function errnoOf(error: unknown): Errno {
  if (error instanceof PosixError) return error.errno;
  return error instanceof CapstanError ? ERRNO_OF_CODE[error.code] : 'EIO';
}

export const staleError = (): PosixError => new PosixError('ESTALE', 'it has been removed');
export const missingError = (): CapstanError => new CapstanError('not-found', 'there is no such file or directory');
export const takenError = (): CapstanError => new CapstanError('exists', 'that name is taken');
export const notDirectoryError = (): PosixError => new PosixError('ENOTDIR', 'it is not a directory');

/** Says what could not be done, in front of the reason why. */
export async function attempt<T>(action: string, task: () => Promise<T>): Promise<T> {
  try {
    return await task();
  } catch (error) {
    if (!(error instanceof CapstanError)) throw error;
    throw new CapstanError(error.code, `cannot ${action}: ${error.message.replace(/\.$/, '')}.`, { cause: error });
  }
}
