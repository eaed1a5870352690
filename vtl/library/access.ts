import { CapstanError } from '../../common/errors.js';
import { LOOPBACK_NETWORKS, NetworkList } from '../../common/net/index.js';

const MAX_LIST_ENTRIES = 256;
/** RFC 7143, 9.2.1, asks for 96 bits. Windows takes at most 16 bytes. */
const MIN_SECRET_BYTES = 12;
const MAX_TEXT_BYTES = 255;
const INITIATOR_NAME = /^(iqn|eui|naa)\.[^\s\p{Cc}]{1,219}$/iu;

export interface Credentials {
  user: string;
  secret: string;
}

export interface Chap {
  /** What an initiator must prove. */
  initiator: Credentials;
  /** What the library proves in turn, to an initiator that asks. */
  target?: Credentials;
}

/** Who may log in to a library. A client must pass every test. */
export interface Access {
  networks: string[];
  /** iSCSI names. When there are none, any name will do. */
  initiators: string[];
  chap?: Chap;
}

export interface Client {
  address: string;
  /** In lower case, as iSCSI names are compared. */
  initiatorName: string;
}

export const localAccess = (): Access => ({ networks: [...LOOPBACK_NETWORKS], initiators: [] });

export function admits({ networks, initiators }: Access, { address, initiatorName }: Client): boolean {
  const isNamed = initiators.length === 0 || initiators.some((name) => name.toLowerCase() === initiatorName);
  return isNamed && new NetworkList(networks).includes(address);
}

export function checkAccess({ networks, initiators, chap }: Access): void {
  if (Math.max(networks.length, initiators.length) > MAX_LIST_ENTRIES) {
    refuse(`an allow-list holds at most ${MAX_LIST_ENTRIES} entries. Name networks in place of single addresses.`);
  }
  new NetworkList(networks);
  const badName = initiators.find((name) => !INITIATOR_NAME.test(name));
  if (badName !== undefined) {
    refuse(`${JSON.stringify(badName)} is not an iSCSI name. One looks like iqn.1993-08.org.debian:01:1a2b3c.`);
  }
  for (const credentials of [chap?.initiator, chap?.target]) if (credentials) checkCredentials(credentials);
  if (chap && chap.initiator.secret === chap.target?.secret) refuse('the two secrets of mutual CHAP must differ.');
}

function checkCredentials({ user, secret }: Credentials): void {
  if (!/^[^\s\p{Cc}]+$/u.test(user) || Buffer.byteLength(user) > MAX_TEXT_BYTES) {
    refuse(`a CHAP user name has 1 to ${MAX_TEXT_BYTES} bytes, and no spaces.`);
  }
  if (Buffer.byteLength(secret) < MIN_SECRET_BYTES || Buffer.byteLength(secret) > MAX_TEXT_BYTES) {
    refuse(`a CHAP secret has ${MIN_SECRET_BYTES} to ${MAX_TEXT_BYTES} bytes. Windows takes at most 16.`);
  }
}

function refuse(message: string): never {
  throw new CapstanError('invalid', message);
}
