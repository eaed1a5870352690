import { join } from 'node:path';
import { z } from 'zod';
import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import { Token, User } from '../api/schema/access.js';
import { readJsonFile, replaceFile } from '../data-directory.js';
import { MIRRORED_FILES } from '../mirror.js';

const MAX_ACCOUNTS = 1000;

const AccountsFile = z.object({
  version: z.literal(1),
  users: z.array(User.extend({ passwordHash: z.string() })),
  tokens: z.array(Token.extend({ digest: z.string() })),
});
type AccountsFile = z.infer<typeof AccountsFile>;
export type StoredUser = AccountsFile['users'][number];
export type StoredToken = AccountsFile['tokens'][number];

/** Users and API tokens. They are in a file so that an admin can sign in while the pool is full, or not yet made. */
export class Accounts {
  readonly #changing = new Semaphore();

  private constructor(
    private readonly path: string,
    private content: AccountsFile,
    private readonly afterChange?: () => Promise<void>,
  ) {}

  static async open(dataDirectory: string, afterChange?: () => Promise<void>): Promise<Accounts> {
    const path = join(dataDirectory, MIRRORED_FILES.accounts);
    const content = await readJsonFile(path, AccountsFile, 'Remove it, and add the users again.');
    return new Accounts(path, content ?? { version: 1, users: [], tokens: [] }, afterChange);
  }

  get users(): readonly StoredUser[] {
    return this.content.users;
  }

  get tokens(): readonly StoredToken[] {
    return this.content.tokens;
  }

  user(name: string): StoredUser | undefined {
    return this.users.find((user) => user.name === name);
  }

  addUser(user: StoredUser, { asFirst = false } = {}): Promise<void> {
    return this.#change(({ users }) => {
      if (asFirst && users.length > 0) throw new CapstanError('exists', 'this appliance is already set up. Sign in.');
      add(users, user, 'user');
    });
  }

  changeUser(name: string, { role, passwordHash }: Partial<StoredUser>): Promise<StoredUser> {
    return this.#change(({ users }) => {
      const user = users[indexOf(users, name, 'user')]!;
      return Object.assign(user, { role: role ?? user.role, passwordHash: passwordHash ?? user.passwordHash });
    });
  }

  async removeUser(name: string): Promise<void> {
    await this.#change(({ users }) => users.splice(indexOf(users, name, 'user'), 1));
  }

  addToken(token: StoredToken): Promise<void> {
    return this.#change(({ tokens }) => add(tokens, token, 'token'));
  }

  async removeToken(name: string): Promise<void> {
    await this.#change(({ tokens }) => tokens.splice(indexOf(tokens, name, 'token'), 1));
  }

  /** Takes over the users and tokens of another appliance's file, but for those whose names are taken here. */
  inherit(file: Uint8Array): Promise<void> {
    const earlier = AccountsFile.parse(JSON.parse(Buffer.from(file).toString()));
    const notIn = (ours: User[]) => (theirs: User) => !ours.some(({ name }) => name === theirs.name);
    return this.#change(({ users, tokens }) => {
      users.push(...earlier.users.filter(notIn(users)));
      tokens.push(...earlier.tokens.filter(notIn(tokens)));
    });
  }

  #change<T>(edit: (draft: AccountsFile) => T): Promise<T> {
    return this.#changing.run(async () => {
      const draft = structuredClone(this.content);
      const result = edit(draft);
      await replaceFile(this.path, JSON.stringify(draft, null, 2));
      this.content = draft;
      await this.afterChange?.();
      return result;
    });
  }
}

function add<Account extends User>(accounts: Account[], account: Account, noun: string): void {
  if (accounts.some(({ name }) => name === account.name)) {
    throw new CapstanError('exists', `there is already a ${noun} named ${account.name}. Choose another name.`);
  }
  if (accounts.length >= MAX_ACCOUNTS)
    throw new CapstanError('too-large', `there can be at most ${MAX_ACCOUNTS} ${noun}s.`);
  accounts.push(account);
}

function indexOf(accounts: User[], name: string, noun: string): number {
  const index = accounts.findIndex((account) => account.name === name);
  if (index >= 0) return index;
  throw new CapstanError('not-found', `there is no ${noun} named ${name}. Run \`capstan ${noun} list\` to see them.`);
}
