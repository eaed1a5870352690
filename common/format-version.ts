import { CapstanError } from './errors.js';

/** Refuses a structure that a later release wrote. */
export function checkVersion(what: string, found: number, supported: number): void {
  if (found <= supported) return;
  throw new CapstanError(
    'unsupported',
    `${what} has format version ${found}, and this release reads up to ${supported}. Upgrade Capstan.`,
  );
}
