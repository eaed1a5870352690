/** Stable names for what can go wrong. Each protocol maps them to its own codes, in one place. */
export const ERROR_CODES = [
  'invalid',
  'not-found',
  'exists',
  'busy',
  'denied',
  'locked',
  'read-only',
  'too-large',
  'no-space',
  'over-quota',
  'damaged',
  'io',
  'unsupported',
  'unavailable',
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

/** An expected failure. Its message says what happened, to what, and what to do next. */
export class CapstanError extends Error {
  override readonly name = 'CapstanError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Whether `error` carries this code: one of ours, or a system one such as ENOENT. */
export function hasCode(error: unknown, code: ErrorCode | `E${string}`): boolean {
  return error instanceof Error && 'code' in error && error.code === code;
}

/** A system error's cause alone, such as "permission denied", for a message that names the file itself. */
export function reasonOf(error: unknown): string {
  return /^E\w+: ([^,]+)/.exec(messageOf(error))?.[1] ?? messageOf(error);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** For `catch`: gives undefined for an error with one of these codes, and throws any other. */
export function unless(...codes: ErrorCode[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.some((code) => hasCode(error, code))) throw error;
    return undefined;
  };
}
