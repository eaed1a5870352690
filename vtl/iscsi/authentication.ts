// CHAP, one-way and mutual: RFC 7143, 12.1.3, and RFC 1994.
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { md5, sha1 } from '@noble/hashes/legacy.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { sha3_256 } from '@noble/hashes/sha3.js';
import type { Chap } from '../library/access.js';
import { type Keys, parseBinary, parseNumber } from './keys.js';

type Hash = (message: Uint8Array) => Uint8Array;

/** By IANA's numbers. */
const ALGORITHMS = new Map<number, Hash>([
  [5, md5],
  [6, sha1],
  [7, sha256],
  [8, sha3_256],
]);
const MAX_CHALLENGE_BYTES = 1024;

export const AUTHENTICATION_KEYS = ['AuthMethod', 'CHAP_A', 'CHAP_I', 'CHAP_C', 'CHAP_N', 'CHAP_R'];

export class AuthenticationError extends Error {}

type State =
  | { awaits: 'AuthMethod' | 'CHAP_A' }
  | { awaits: 'CHAP_R'; hash: Hash; id: number; challenge: Buffer }
  | { awaits: undefined };

const hex = (bytes: Uint8Array): string => `0x${Buffer.from(bytes).toString('hex')}`;

const proof = (hash: Hash, id: number, secret: string, challenge: Buffer): Uint8Array =>
  hash(Buffer.concat([Buffer.of(id), Buffer.from(secret), challenge]));

/** The security stage of one login. */
export class Authentication {
  /** The account that the initiator has proved it holds. */
  account: Chap | undefined;
  #state: State = { awaits: 'AuthMethod' };

  constructor(
    private readonly accounts: Chap[],
    private readonly isRequired: boolean,
  ) {}

  /** Whether the login may leave the security stage. */
  get isSatisfied(): boolean {
    return this.#state.awaits === undefined || (this.#state.awaits === 'AuthMethod' && !this.isRequired);
  }

  get hasBegun(): boolean {
    return this.#state.awaits !== 'AuthMethod';
  }

  /** Takes the initiator's keys, and returns ours. */
  step(keys: Keys): [string, string][] {
    if (!AUTHENTICATION_KEYS.some((key) => keys.has(key))) return [];
    const state = this.#state;
    const value = state.awaits && keys.get(state.awaits);
    if (value === undefined) throw new AuthenticationError('its CHAP keys came out of order');
    if (state.awaits === 'CHAP_R') return this.#verify(state, keys);
    return state.awaits === 'CHAP_A' ? this.#challenge(value.split(',')) : this.#chooseMethod(value.split(','));
  }

  #chooseMethod(offers: string[]): [string, string][] {
    if (!this.isRequired && offers.includes('None')) {
      this.#state = { awaits: undefined };
      return [['AuthMethod', 'None']];
    }
    if (this.accounts.length === 0) throw new AuthenticationError('it insists on authentication, and none is set up');
    if (!offers.includes('CHAP')) throw new AuthenticationError('it does not offer CHAP, which the library requires');
    this.#state = { awaits: 'CHAP_A' };
    return [['AuthMethod', 'CHAP']];
  }

  #challenge(offers: string[]): [string, string][] {
    const algorithm = offers.map(parseNumber).find((number) => ALGORITHMS.has(number));
    if (algorithm === undefined) throw new AuthenticationError('it offers no CHAP algorithm that is supported');
    const hash = ALGORITHMS.get(algorithm)!;
    const [id, challenge] = [randomBytes(1)[0]!, randomBytes(hash(Buffer.alloc(0)).length)];
    this.#state = { awaits: 'CHAP_R', hash, id, challenge };
    return Object.entries({ CHAP_A: String(algorithm), CHAP_I: String(id), CHAP_C: hex(challenge) });
  }

  #verify({ hash, id, challenge }: Extract<State, { awaits: 'CHAP_R' }>, keys: Keys): [string, string][] {
    const response = parseBinary(keys.get('CHAP_R')!);
    const account = this.accounts.find(({ initiator: { user, secret } }) => {
      const expected = proof(hash, id, secret, challenge);
      return response.length === expected.length && timingSafeEqual(response, expected) && user === keys.get('CHAP_N');
    });
    if (!account) throw new AuthenticationError('its CHAP user or secret is wrong');
    const answer = keys.has('CHAP_I') || keys.has('CHAP_C') ? proveTarget(account, hash, challenge, keys) : [];
    this.account = account;
    this.#state = { awaits: undefined };
    return answer;
  }
}

function proveTarget({ target }: Chap, hash: Hash, ownChallenge: Buffer, keys: Keys): [string, string][] {
  if (!target) throw new AuthenticationError('it asks for mutual CHAP, and the library has no secret of its own');
  const [id, challenge] = [parseNumber(keys.get('CHAP_I') ?? ''), parseBinary(keys.get('CHAP_C') ?? '')];
  const isValid = id <= 0xff && challenge.length > 0 && challenge.length <= MAX_CHALLENGE_BYTES;
  if (!isValid || challenge.equals(ownChallenge)) throw new AuthenticationError('its challenge is malformed, or ours');
  return Object.entries({ CHAP_N: target.user, CHAP_R: hex(proof(hash, id, target.secret, challenge)) });
}
