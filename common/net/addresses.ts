import { BlockList, isIP } from 'node:net';
import { CapstanError } from '../errors.js';

export const LOOPBACK_NETWORKS: readonly string[] = ['127.0.0.0/8', '::1'];

/** An address without the IPv6 prefix that a dual-stack socket puts on IPv4 clients. */
export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, '');
}

/** An address and port as URLs and iSCSI spell them. */
export function hostAndPort(address: string, port: number): string {
  return isIP(address) === 6 ? `[${address}]:${port}` : `${address}:${port}`;
}

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4');

/** A set of clients. Each entry is an address, a network in CIDR form, or `*` for everyone. */
export class NetworkList {
  readonly #networks = new BlockList();
  readonly #everyone: boolean;
  /** A client is checked on every call, and its calls come in runs. */
  #lastIncluded: string | undefined;

  constructor(entries: readonly string[]) {
    this.#everyone = entries.includes('*');
    for (const entry of entries) if (entry !== '*') this.#add(entry);
  }

  includes(address: string): boolean {
    if (this.#everyone || address === this.#lastIncluded) return true;
    const plain = plainAddress(address).replace(/%.*/, '');
    const included = isIP(plain) !== 0 && this.#networks.check(plain, familyOf(plain));
    if (included) this.#lastIncluded = address;
    return included;
  }

  #add(entry: string): void {
    const [, address = '', prefix] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
    const maxBits = isIP(address) === 6 ? 128 : 32;
    const bits = prefix === undefined ? maxBits : Number(prefix);
    if (isIP(address) === 0 || bits > maxBits) {
      const forms = 'an address (192.0.2.7), a network (192.0.2.0/24) or * for everyone';
      throw new CapstanError('invalid', `${JSON.stringify(entry)} names no clients. Give ${forms}.`);
    }
    this.#networks.addSubnet(address, bits, familyOf(address));
  }
}

const loopback = new NetworkList(LOOPBACK_NETWORKS);

export function isLoopback(address: string): boolean {
  return loopback.includes(address);
}
