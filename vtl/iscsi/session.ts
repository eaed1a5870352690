// The full feature phase: RFC 7143, section 4.2. A session has one connection, and ends with it.
import type { Target } from '../scsi/target.js';
import { type Channel, COMMAND_WINDOW, type Incoming } from './channel.js';
import type { Applicant } from './login.js';
import type { Parameters } from './negotiation.js';
import {
  Logout,
  NO_TAG,
  Nop,
  REJECT_REASON,
  REQUEST,
  RESPONSE,
  Request,
  serialDistance,
  TaskManagement,
  Verdict,
} from './pdu.js';
import { manageTasks } from './task-management.js';
import { TaskSet } from './task-set.js';
import { TextExchange } from './text-exchange.js';

const NUMBERED: number[] = [REQUEST.nopOut, REQUEST.scsiCommand, REQUEST.taskManagement, REQUEST.text, REQUEST.logout];
const LOGOUT_REASON = { closeSession: 0, closeConnection: 1 };
const LOGOUT_OUTCOME = { closed: 0, noSuchConnection: 1, cannotRecover: 2 };
const MAX_MANAGEMENT_REQUESTS = 64;

export interface SessionOptions {
  applicant: Applicant;
  parameters: Parameters;
  tsih: number;
  /** A discovery session has none. */
  target: Target | undefined;
  listTargets(which: string): [string, string][];
}

export class Session {
  /** Resolves once the connection has closed and the last of its commands has ended. */
  readonly ended: Promise<void>;
  readonly #tasks: TaskSet | undefined;
  readonly #text: TextExchange;
  #managementRequests = 0;
  #isLoggingOut = false;

  constructor(
    readonly channel: Channel,
    readonly options: SessionOptions,
  ) {
    const { applicant, parameters, target, listTargets } = options;
    this.#tasks = target && new TaskSet(channel, parameters, target, target.connect(applicant.portName));
    this.#text = new TextExchange(parameters, listTargets);
    this.ended = channel.socket.closed.then(() => this.#end());
  }

  close(): Promise<void> {
    this.channel.socket.destroy();
    return this.ended;
  }

  receive(pdu: Incoming): void {
    const { opcode, immediate, cmdSn, expStatSn } = Request.read(pdu.header);
    const tasks = this.#tasks;
    if (tasks) tasks.expStatSn = expStatSn;
    if (this.#isLoggingOut || (!immediate && NUMBERED.includes(opcode) && !this.#takeNumber(cmdSn))) pdu.release();
    else if (tasks && opcode === REQUEST.scsiCommand) tasks.start(pdu);
    else if (tasks && opcode === REQUEST.dataOut) tasks.receiveData(pdu);
    else {
      this.#receiveControl(opcode, pdu);
      pdu.release();
    }
  }

  /** A number outside the window is a duplicate, and is dropped. TCP loses nothing, so a gap is not waited for. */
  #takeNumber(cmdSn: number): boolean {
    const ahead = serialDistance(cmdSn, this.channel.expCmdSn);
    if (ahead < 0 || ahead >= COMMAND_WINDOW) return false;
    this.channel.expCmdSn = (cmdSn + 1) >>> 0;
    return true;
  }

  #receiveControl(opcode: number, pdu: Incoming): void {
    const { channel } = this;
    if (opcode === REQUEST.nopOut) this.#echo(pdu);
    else if (opcode === REQUEST.text) channel.send([this.#text.answer(pdu)]);
    else if (opcode === REQUEST.logout) this.#logOut(Logout.read(pdu.header)).catch(this.#fail);
    else if (opcode === REQUEST.taskManagement && this.#tasks && this.#managementRequests < MAX_MANAGEMENT_REQUESTS) {
      this.#manage(this.#tasks, TaskManagement.read(pdu.header)).catch(this.#fail);
    } else {
      const isKnown = Object.values<number>(REQUEST).includes(opcode);
      channel.reject(pdu.header, isKnown ? REJECT_REASON.protocolError : REJECT_REASON.notSupported);
    }
  }

  #echo({ header, data }: Incoming): void {
    const { taskTag, lun } = Nop.read(header);
    if (taskTag === NO_TAG) return;
    const echo = Buffer.from(data.subarray(0, this.options.parameters.MaxRecvDataSegmentLength));
    const reply = Nop.write({ opcode: RESPONSE.nopIn, final: true, taskTag, lun, transferTag: NO_TAG });
    this.channel.send([{ header: reply, data: echo }]);
  }

  async #manage(tasks: TaskSet, request: ReturnType<typeof TaskManagement.read>): Promise<void> {
    this.#managementRequests++;
    this.#sendVerdict(RESPONSE.taskManagement, request.taskTag, await manageTasks(tasks, request));
    this.#managementRequests--;
  }

  async #logOut({ reason, connectionId, taskTag }: ReturnType<typeof Logout.read>): Promise<void> {
    const answer = (outcome: number): void => this.#sendVerdict(RESPONSE.logout, taskTag, outcome);
    if (reason > LOGOUT_REASON.closeConnection) return answer(LOGOUT_OUTCOME.cannotRecover);
    if (reason === LOGOUT_REASON.closeConnection && connectionId !== this.options.applicant.connectionId) {
      return answer(LOGOUT_OUTCOME.noSuchConnection);
    }
    this.#isLoggingOut = true;
    await this.#tasks?.abort(() => true);
    this.#tasks?.target.logOut(this.#tasks.nexus);
    answer(LOGOUT_OUTCOME.closed);
    this.channel.socket.end();
  }

  #sendVerdict(opcode: number, taskTag: number, code: number): void {
    this.channel.send([{ header: Verdict.write({ opcode, final: true, taskTag, code }) }]);
  }

  readonly #fail = (error: unknown): void => this.channel.socket.destroy(error);

  async #end(): Promise<void> {
    const tasks = this.#tasks;
    if (!tasks) return;
    const { uncertainLuns } = tasks;
    await tasks.abort(() => true);
    if (!this.#isLoggingOut) tasks.target.lose(tasks.nexus, uncertainLuns);
  }
}
