import { isIPv6, type Socket } from 'node:net';
import { type Connection, hostAndPort, type Listener, listen } from '../../common/net/index.js';
import { admits } from '../library/access.js';
import type { Library } from '../library/library.js';
import type { Surroundings } from '../media/media-store.js';
import type { Target } from '../scsi/target.js';
import { Channel, type Incoming } from './channel.js';
import { type Applicant, LOGIN_STATUS, LoginPhase, LoginRefusal, PORTAL_GROUP_TAG } from './login.js';
import { CONNECTION_DEFAULTS, DEFAULT_PARAMETERS, type Parameters } from './negotiation.js';
import { ProtocolError } from './pdu.js';
import { Session } from './session.js';

const MAX_CONNECTIONS = 512;
/** Enough for a session with every library, and discovery besides. */
const MAX_CONNECTIONS_PER_CLIENT = 96;
/** For a login, and for the whole of a discovery session, which needs no credentials. */
const LOGIN_TIMEOUT_MS = 15_000;
const MAX_TSIH = 0xffff;

export interface PortalOptions {
  address: string;
  port: number;
  /** The address, with or without a port, that discovery gives. By default it is the one that the client reached. */
  advertise?: string;
}

export interface Targets {
  libraries(): Library[];
  targetOf(library: Library): Target;
}

/** A host that is logged in to a library. */
export interface HostSession {
  library: string;
  initiatorName: string;
  address: string;
}

const keyOf = ({ library, portName }: Applicant): string => `${library?.name} ${portName}`;

/** The iSCSI server: one target for each library. */
export class Portal {
  /** By library and initiator port. Discovery sessions are not here. */
  readonly #sessions = new Map<string, Session>();
  #listener!: Listener;
  #lastTsih = 0;

  private constructor(
    private readonly targets: Targets,
    private readonly options: PortalOptions,
    private readonly surroundings: Surroundings,
  ) {}

  static async open(targets: Targets, options: PortalOptions, surroundings: Surroundings): Promise<Portal> {
    const portal = new Portal(targets, options, surroundings);
    const limits = { maxConnections: MAX_CONNECTIONS, maxConnectionsPerClient: MAX_CONNECTIONS_PER_CLIENT };
    const endpoint = { ...options, service: 'iSCSI', portFlag: '--iscsi-port', log: surroundings.log };
    portal.#listener = await listen({ ...endpoint, ...limits }, (socket) => portal.#accept(socket));
    return portal;
  }

  get port(): number {
    return this.#listener.port;
  }

  get sessions(): HostSession[] {
    return [...this.#sessions.values()].map(({ options: { applicant } }) => ({
      library: applicant.library!.name,
      initiatorName: applicant.initiatorName,
      address: applicant.address,
    }));
  }

  /** Resolves once every command in progress has ended. */
  async close(): Promise<void> {
    await this.#listener.close();
    await Promise.all([...this.#sessions.values()].map(({ ended }) => ended));
  }

  #accept(socket: Socket): Connection {
    const { clock, log } = this.surroundings;
    let phase: { receive(pdu: Incoming): void };
    const channel = new Channel(socket, (pdu) => phase.receive(pdu));
    const cancelTimeout = clock.after(LOGIN_TIMEOUT_MS, () =>
      channel.socket.destroy(new ProtocolError(`it did not log in to a library within ${LOGIN_TIMEOUT_MS} ms`)),
    );
    void channel.socket.closed.then(cancelTimeout);
    phase = new LoginPhase(channel, {
      libraries: () => this.targets.libraries(),
      parametersFor: (applicant) => this.#parametersFor(applicant),
      admit: async (applicant, parameters) => {
        const session = await this.#start(channel, applicant, parameters);
        if (applicant.library) cancelTimeout();
        phase = session;
        return session.options.tsih;
      },
      refused: (reason, applicant) => {
        const fields = { client: channel.socket.remoteAddress, initiator: applicant?.initiatorName, reason };
        log.warn(fields, 'refused an iSCSI login');
      },
    });
    return channel.socket;
  }

  /** A login with a TSIH replaces the connection of that session, which keeps its parameters. */
  #parametersFor(applicant: Applicant): Parameters {
    if (applicant.tsih === 0) return { ...DEFAULT_PARAMETERS };
    const old = this.#sessions.get(keyOf(applicant))?.options;
    if (old?.tsih !== applicant.tsih) throw new LoginRefusal(LOGIN_STATUS.noSuchSession, 'its session has ended');
    if (old.applicant.connectionId !== applicant.connectionId) {
      throw new LoginRefusal(LOGIN_STATUS.tooManyConnections, 'a session has only one connection');
    }
    return { ...old.parameters, ...CONNECTION_DEFAULTS };
  }

  async #start(channel: Channel, applicant: Applicant, parameters: Parameters): Promise<Session> {
    const { library } = applicant;
    const key = keyOf(applicant);
    // Reinstatement (RFC 7143, 6.3.5): the old session's commands must end before the new one's begin.
    while (this.#sessions.has(key)) await this.#sessions.get(key)!.close();
    if (library && !this.#isWelcome(applicant)) throw new LoginRefusal(LOGIN_STATUS.forbidden, 'access was withdrawn');
    this.#lastTsih = (this.#lastTsih % MAX_TSIH) + 1;
    const session = new Session(channel, {
      applicant,
      parameters,
      tsih: applicant.tsih || this.#lastTsih,
      target: library && this.targets.targetOf(library),
      listTargets: (which) => this.#listTargets(channel, applicant, which),
    });
    if (library) this.#register(key, session, library);
    return session;
  }

  #register(key: string, session: Session, library: Library): void {
    const { applicant } = session.options;
    const fields = { library: library.name, initiator: applicant.initiatorName, client: applicant.address };
    const review = (): unknown => this.#isWelcome(applicant) || session.close();
    library.on('changed', review).on('removed', review);
    this.#sessions.set(key, session);
    this.surroundings.log.info(fields, 'an iSCSI session began');
    void session.ended.then(() => {
      library.off('changed', review).off('removed', review);
      this.#sessions.delete(key);
      this.surroundings.log.info(fields, 'an iSCSI session ended');
    });
  }

  #isWelcome(applicant: Applicant, library = applicant.library!): boolean {
    return this.targets.libraries().includes(library) && admits(library.record.access, applicant);
  }

  #listTargets({ socket }: Channel, applicant: Applicant, which: string): [string, string][] {
    const { advertise = socket.localAddress } = this.options;
    const hasPort = !isIPv6(advertise) && /:\d+$/.test(advertise);
    const address = hasPort ? advertise : hostAndPort(advertise, socket.localPort);
    const isAskedFor = ({ targetName }: Library): boolean => ['all', '', targetName].includes(which.toLowerCase());
    return (applicant.library ? [applicant.library] : this.targets.libraries())
      .filter((library) => isAskedFor(library) && this.#isWelcome(applicant, library))
      .flatMap(({ targetName }) =>
        Object.entries({ TargetName: targetName, TargetAddress: `${address},${PORTAL_GROUP_TAG}` }),
      );
  }
}
