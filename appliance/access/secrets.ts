import { createHash, randomBytes, randomInt } from 'node:crypto';

/** Without the letters and digits that are taken for each other on a screen. */
const CODE_ALPHABET = 'ABCDEFGHJKMNPQRSTVWXYZ23456789';

export const newSecret = (): string => randomBytes(32).toString('base64url');

/** Secrets are stored and compared as digests, so neither a file nor the time taken gives one away. */
export const digestOf = (secret: string): string => createHash('sha256').update(secret).digest('hex');

/** About 59 bits, as in `7KQM-2XWD-9HRT`. */
export function newSetupCode(): string {
  const group = (): string => Array.from({ length: 4 }, () => CODE_ALPHABET[randomInt(CODE_ALPHABET.length)]).join('');
  return [group(), group(), group()].join('-');
}

export function isSameCode(typed: string, code: string): boolean {
  const [a, b] = [typed, code].map((text) => digestOf(text.toUpperCase().replace(/[\s-]/g, '')));
  return a === b;
}
