import type { Clock } from '../../common/clock.js';
import { CapstanError } from '../../common/errors.js';
import { Refusal } from '../api/failure.js';
import { type Context, type Route, route } from '../api/route.js';
import * as api from '../api/schema/access.js';
import type { Accounts, StoredUser } from './accounts.js';
import { Gate, sessionCookie } from './gate.js';
import { hashPassword, verifyPassword } from './passwords.js';
import { digestOf, isSameCode, newSecret, newSetupCode } from './secrets.js';
import { Sessions } from './sessions.js';
import { Throttle } from './throttle.js';

/** Signing in, users and tokens. It needs no pool. */
export class Access {
  readonly gate: Gate;
  readonly routes: Route[];
  readonly #sessions: Sessions;
  readonly #throttle: Throttle;
  #setupCode: string | undefined;

  constructor(
    private readonly accounts: Accounts,
    private readonly clock: Clock,
  ) {
    this.#sessions = new Sessions(accounts, clock);
    this.#throttle = new Throttle(clock);
    this.gate = new Gate(accounts, this.#sessions, clock);
    this.routes = [...this.#sessionRoutes(), ...this.#setupRoutes(), ...this.#userRoutes(), ...this.#tokenRoutes()];
  }

  /** Lets its holder create the first admin. There is one only while there are no users. */
  get setupCode(): string | undefined {
    this.#setupCode = this.accounts.users.length > 0 ? undefined : (this.#setupCode ?? newSetupCode());
    return this.#setupCode;
  }

  #sessionRoutes(): Route[] {
    return [
      route(api.signIn, async ({ name, password }, context) =>
        this.#begin(await this.#verify(name, password, context), context),
      ),
      route(api.getSession, (_, { caller }) => ({
        name: caller!.name,
        role: caller!.role,
        csrfToken: caller!.session?.csrfToken,
      })),
      route(api.signOut, (_, { caller, isSecure, setCookie }) => {
        if (caller?.session) this.#sessions.close(caller.session.secret);
        setCookie(sessionCookie(undefined, isSecure));
        return {};
      }),
      route(api.changePassword, async ({ oldPassword, password }, context) => {
        if (!context.caller?.session)
          throw new CapstanError('denied', 'only a signed-in user has a password to change.');
        const { name } = await this.#verify(context.caller.name, oldPassword, context);
        return this.#begin(
          await this.accounts.changeUser(name, { passwordHash: await hashPassword(password) }),
          context,
        );
      }),
    ];
  }

  #setupRoutes(): Route[] {
    return [
      route(api.getSetupCode, () => {
        if (this.setupCode) return { setupCode: this.setupCode };
        throw new CapstanError('exists', 'this appliance is already set up. Add more users with `capstan user add`.');
      }),
      route(api.setUp, async ({ setupCode, name, password }, context) => {
        const pardon = this.#throttle.attempt(context.address, '');
        if (!this.setupCode || !isSameCode(setupCode, this.setupCode)) {
          throw new Refusal(401, 'the set-up code is wrong, or has been used. `capstan user setup-code` shows it.');
        }
        pardon();
        return this.#begin(await this.#addUser(name, 'admin', password, { asFirst: true }), context);
      }),
    ];
  }

  #userRoutes(): Route[] {
    const { accounts } = this;
    return [
      route(api.listUsers, () => accounts.users.map((user) => api.User.parse(user))),
      route(api.addUser, async ({ name, role, password }) => api.User.parse(await this.#addUser(name, role, password))),
      route(api.changeUser, async ({ name, role, password }) =>
        api.User.parse(
          await accounts.changeUser(name, { role, passwordHash: password && (await hashPassword(password)) }),
        ),
      ),
      route(api.removeUser, ({ name }) => accounts.removeUser(name).then(() => ({}))),
    ];
  }

  #tokenRoutes(): Route[] {
    const { accounts, clock } = this;
    return [
      route(api.listTokens, () => accounts.tokens.map((token) => api.Token.parse(token))),
      route(api.addToken, async (params) => {
        const [token, secret] = [{ ...params, createdAtMs: clock.nowMs() }, `capstan_${newSecret()}`];
        await accounts.addToken({ ...token, digest: digestOf(secret) });
        return { ...token, secret };
      }),
      route(api.removeToken, ({ name }) => accounts.removeToken(name).then(() => ({}))),
    ];
  }

  async #addUser(name: string, role: api.Role, password: string, options?: { asFirst: true }): Promise<StoredUser> {
    const user = { name, role, createdAtMs: this.clock.nowMs(), passwordHash: await hashPassword(password) };
    await this.accounts.addUser(user, options);
    this.#setupCode = undefined;
    return user;
  }

  async #verify(name: string, password: string, { address }: Context): Promise<StoredUser> {
    const pardon = this.#throttle.attempt(address, name);
    const user = this.accounts.user(name);
    if (!(await verifyPassword(password, user?.passwordHash)))
      throw new Refusal(401, 'the name or the password is wrong.');
    pardon();
    return user!;
  }

  #begin(user: StoredUser, { isSecure, setCookie }: Context): api.Session {
    const { secret, csrfToken } = this.#sessions.open(user);
    setCookie(sessionCookie(secret, isSecure));
    return { name: user.name, role: user.role, csrfToken };
  }
}
