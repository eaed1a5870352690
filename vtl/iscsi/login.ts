// The login phase: RFC 7143, 6.3, 11.12 and 11.13.
import { messageOf } from '../../common/errors.js';
import { admits, type Client } from '../library/access.js';
import type { Library } from '../library/library.js';
import { AUTHENTICATION_KEYS, Authentication, AuthenticationError } from './authentication.js';
import { type Channel, DEFAULT_SEGMENT_BYTES, type Incoming, MAX_SEGMENT_BYTES } from './channel.js';
import { encodeKeys, KeyReader, type Keys } from './keys.js';
import { negotiate, type Parameters } from './negotiation.js';
import { FIELD, Login, ProtocolError, REQUEST, RESPONSE, Request } from './pdu.js';

export const PORTAL_GROUP_TAG = 1;

const STAGE = { security: 0, operational: 1, fullFeature: 3 };
const MAX_LOGIN_PDUS = 32;
const MAX_NAME_BYTES = 223;
const DECLARATIONS = ['InitiatorName', 'InitiatorAlias', 'TargetName', 'SessionType'];

export const LOGIN_STATUS = {
  initiatorError: 0x0200,
  authenticationFailed: 0x0201,
  forbidden: 0x0202,
  notFound: 0x0203,
  unsupportedVersion: 0x0205,
  tooManyConnections: 0x0206,
  missingParameter: 0x0207,
  unsupportedSessionType: 0x0209,
  noSuchSession: 0x020a,
  targetError: 0x0300,
} as const;

export class LoginRefusal extends Error {
  constructor(
    readonly status: number,
    reason: string,
  ) {
    super(reason);
  }
}

/** Who is logging in, and to what. A discovery session has no library. */
export interface Applicant extends Client {
  library: Library | undefined;
  /** The initiator's name and ISID, which together name its port. */
  portName: string;
  /** Not 0 if it wants to replace the connection of an existing session. */
  tsih: number;
  connectionId: number;
}

export interface LoginHost {
  libraries(): Library[];
  /** What negotiation starts from. */
  parametersFor(applicant: Applicant): Parameters;
  /** Starts the session, in place of any that the same port had, and returns its TSIH. */
  admit(applicant: Applicant, parameters: Parameters): Promise<number>;
  refused(reason: string, applicant?: Applicant): void;
}

type LoginRequest = ReturnType<typeof Login.read>;

export class LoginPhase {
  readonly #text = new KeyReader();
  #pduCount = 0;
  #stage: number | undefined;
  #hasDeclaredSegment = false;
  #state: { applicant: Applicant; authentication: Authentication; parameters: Parameters } | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly host: LoginHost,
  ) {}

  receive({ header, data, release }: Incoming): void {
    if (FIELD.opcode.read(header) !== REQUEST.login || this.#stage === STAGE.fullFeature) {
      throw new ProtocolError('a PDU came that has no place in a login');
    }
    const request = Login.read(header);
    const { cmdSn, expStatSn } = Request.read(header);
    if (this.#pduCount++ === 0) Object.assign(this.channel, { expCmdSn: cmdSn, statSn: expStatSn });
    try {
      this.#checkStages(request);
      this.#text.add(data);
      if (request.continues) this.#reply(request, {});
      else this.#answer(request, this.#text.finish());
    } catch (error) {
      this.#refuse(request, error);
    }
    release();
  }

  #checkStages({ minVersion, stage, nextStage, final, continues }: LoginRequest): void {
    if (minVersion > 0) throw new LoginRefusal(LOGIN_STATUS.unsupportedVersion, 'it needs a later version of iSCSI');
    if (this.#pduCount > MAX_LOGIN_PDUS) throw new ProtocolError(`its login took more than ${MAX_LOGIN_PDUS} PDUs`);
    this.#stage ??= stage;
    const isNextValid = !final || (!continues && nextStage > stage && Object.values(STAGE).includes(nextStage));
    if (stage !== this.#stage || stage > STAGE.operational || !isNextValid) {
      throw new ProtocolError('its login stages came out of order');
    }
  }

  #answer(request: LoginRequest, keys: Keys): void {
    const answers: [string, string][] = [];
    if (!this.#state && this.#introduce(request, keys).library) {
      answers.push(['TargetPortalGroupTag', String(PORTAL_GROUP_TAG)]);
    }
    const { authentication, parameters } = this.#state!;
    if (request.stage === STAGE.security) answers.push(...authentication.step(keys));
    const skipsSecurity = request.stage !== STAGE.security || (request.final && !authentication.hasBegun);
    if (skipsSecurity && !authentication.isSatisfied) throw new AuthenticationError('the library requires CHAP');

    for (const [key, offer] of keys) {
      const isSettled = DECLARATIONS.includes(key) || AUTHENTICATION_KEYS.includes(key);
      const answer = isSettled ? undefined : negotiate(parameters, key, offer);
      if (answer !== undefined) answers.push([key, answer]);
    }
    if (request.stage === STAGE.operational && !this.#hasDeclaredSegment) {
      answers.push(['MaxRecvDataSegmentLength', String(MAX_SEGMENT_BYTES)]);
      this.#hasDeclaredSegment = true;
    }
    const text = encodeKeys(answers);
    if (text.length > DEFAULT_SEGMENT_BYTES) throw new ProtocolError('it offers more keys than one PDU can answer');

    const final = request.final && authentication.isSatisfied;
    if (final) this.#stage = request.nextStage;
    if (this.#stage !== STAGE.fullFeature) this.#reply(request, final ? { final, nextStage: this.#stage } : {}, text);
    else this.#finish(request, text).catch((error) => this.#refuse(request, error));
  }

  #introduce({ isid, tsih, connectionId }: LoginRequest, keys: Keys): Applicant {
    const initiatorName = keys.get('InitiatorName')?.toLowerCase();
    if (!initiatorName) throw new LoginRefusal(LOGIN_STATUS.missingParameter, 'it gives no InitiatorName');
    if (Buffer.byteLength(initiatorName) > MAX_NAME_BYTES) throw new ProtocolError('its name is too long');
    const client = { address: this.channel.socket.remoteAddress, initiatorName };
    const library = this.#libraryAskedFor(keys);
    const portName = `${initiatorName},i,0x${isid.toString('hex')}`;
    const applicant = { ...client, library, portName, tsih, connectionId };

    const open = (library ? [library] : this.host.libraries()).filter(({ record }) => admits(record.access, client));
    if (library && open.length === 0) {
      throw new LoginRefusal(LOGIN_STATUS.forbidden, `${initiatorName} is not on the allow-lists of ${library.name}`);
    }
    const accounts = open.flatMap(({ record }) => record.access.chap ?? []);
    const authentication = new Authentication(accounts, library !== undefined && accounts.length > 0);
    this.#state = { applicant, authentication, parameters: this.host.parametersFor(applicant) };
    return applicant;
  }

  #libraryAskedFor(keys: Keys): Library | undefined {
    const type = keys.get('SessionType') ?? 'Normal';
    if (type === 'Discovery') return undefined;
    if (type !== 'Normal') throw new LoginRefusal(LOGIN_STATUS.unsupportedSessionType, 'its session type is unknown');
    const name = keys.get('TargetName')?.toLowerCase().slice(0, MAX_NAME_BYTES);
    if (!name) throw new LoginRefusal(LOGIN_STATUS.missingParameter, 'it gives no TargetName');
    const library = this.host.libraries().find(({ targetName }) => targetName === name);
    if (!library) throw new LoginRefusal(LOGIN_STATUS.notFound, `there is no target ${name}`);
    return library;
  }

  async #finish(request: LoginRequest, text: Buffer): Promise<void> {
    const { applicant, authentication, parameters } = this.#state!;
    const required = applicant.library?.record.access.chap;
    if (required && required !== authentication.account) throw new AuthenticationError('CHAP was changed meanwhile');
    const tsih = await this.host.admit(applicant, parameters);
    this.#reply(request, { final: true, nextStage: STAGE.fullFeature, tsih }, text);
    this.channel.headerDigest = parameters.HeaderDigest !== 'None';
    this.channel.dataDigest = parameters.DataDigest !== 'None';
    if (this.#hasDeclaredSegment) this.channel.maxReceiveBytes = MAX_SEGMENT_BYTES;
  }

  #reply({ stage, isid, tsih, taskTag }: LoginRequest, fields: Partial<LoginRequest>, data?: Buffer): void {
    this.channel.send([
      { header: Login.write({ opcode: RESPONSE.login, stage, isid, tsih, taskTag, ...fields }), data },
    ]);
  }

  #refuse(request: LoginRequest, error: unknown): void {
    this.host.refused(messageOf(error), this.#state?.applicant);
    this.#reply(request, { status: statusOf(error) });
    this.channel.socket.end();
  }
}

function statusOf(error: unknown): number {
  if (error instanceof LoginRefusal) return error.status;
  if (error instanceof AuthenticationError) return LOGIN_STATUS.authenticationFailed;
  return error instanceof ProtocolError ? LOGIN_STATUS.initiatorError : LOGIN_STATUS.targetError;
}
