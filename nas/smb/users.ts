import { CapstanError } from '../../common/errors.js';
import type { Catalog, Table } from '../../engine/index.js';

const MAX_USERS = 1000;
const MAX_PASSWORD_LENGTH = 256;
const USER_NAME = /^[a-z][\w.-]{0,31}$/;
/** The accounts that Samba itself runs as. */
const RESERVED_NAMES = ['root', 'nobody'];

export interface SmbUser {
  name: string;
  /** Samba tells users apart by number. No file is ever owned by it. */
  number: number;
  /** What NTLM proves knowledge of: MD4 of the password in UTF-16. */
  ntHash: string;
}

/** SMB accounts. They are in the catalog, so they are recovered with the pool, and they are not accounts of the host. */
export class SmbUsers {
  readonly #users = new Map<string, SmbUser>();
  readonly #table: Table<[name: string], SmbUser>;

  private constructor(private readonly catalog: Catalog) {
    this.#table = catalog.table('nas.smb-users');
  }

  static async open(catalog: Catalog): Promise<SmbUsers> {
    const users = new SmbUsers(catalog);
    for await (const [[name], user] of users.#table.scan()) users.#users.set(name, user);
    return users;
  }

  list(): SmbUser[] {
    return [...this.#users.values()];
  }

  /** SMB does not tell case apart, so names are kept in lower case. */
  get(name: string): SmbUser {
    const user = this.#users.get(name.toLowerCase());
    if (user) return user;
    throw new CapstanError('not-found', `there is no SMB user "${name}". Add one with \`capstan smb user add\`.`);
  }

  async add(spelling: string, password: string): Promise<SmbUser> {
    const name = spelling.toLowerCase();
    if (!USER_NAME.test(name) || RESERVED_NAMES.includes(name)) {
      const rule = 'a letter, then up to 31 letters, digits, ".", "_" and "-", and not root or nobody';
      throw new CapstanError('invalid', `${JSON.stringify(spelling)} cannot name an SMB user. Use ${rule}.`);
    }
    if (this.#users.has(name)) {
      throw new CapstanError('exists', `${name} is an SMB user already. Use \`capstan smb user password ${name}\`.`);
    }
    if (this.#users.size >= MAX_USERS) {
      throw new CapstanError('too-large', `there are ${MAX_USERS} SMB users, which is the limit. Remove one first.`);
    }
    const ntHash = await ntHashOf(password);
    return this.#save({ name, ntHash, number: await this.catalog.sequence('nas.smb-users').next() });
  }

  async setPassword(name: string, password: string): Promise<SmbUser> {
    return this.#save({ ...this.get(name), ntHash: await ntHashOf(password) });
  }

  async remove(spelling: string): Promise<void> {
    const { name } = this.get(spelling);
    await this.catalog.transact((tx) => this.#table.delete(tx, [name]));
    this.#users.delete(name);
  }

  async #save(user: SmbUser): Promise<SmbUser> {
    await this.catalog.transact((tx) => this.#table.put(tx, [user.name], user));
    this.#users.set(user.name, user);
    return user;
  }
}

async function ntHashOf(password: string): Promise<string> {
  if (password === '' || password.length > MAX_PASSWORD_LENGTH) {
    throw new CapstanError('invalid', `an SMB password is 1 to ${MAX_PASSWORD_LENGTH} characters.`);
  }
  // Loading it takes 8 MiB, which a daemon that adds no user can keep.
  const { md4 } = await import('hash-wasm');
  return (await md4(Buffer.from(password, 'utf16le'))).toUpperCase();
}
