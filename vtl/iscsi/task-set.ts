import { Command, STATUS, transferBuffers } from '../scsi/command.js';
import type { Nexus } from '../scsi/nexus.js';
import type { Target } from '../scsi/target.js';
import type { Channel, Incoming } from './channel.js';
import type { Parameters } from './negotiation.js';
import { DataOut, ProtocolError, serialDistance } from './pdu.js';
import { Task } from './task.js';

/** For each LUN of a session. */
const MAX_QUEUED_TASKS = 32;
/** The queue of commands to LUNs that do not exist. */
const NO_UNIT = -1;

/**
 * One session's commands in progress. Each LUN has its own queue, and only the command at its head is asked for data
 * or run, which keeps commands in order and bounds their memory.
 */
export class TaskSet {
  /** The initiator has seen every status before this one. */
  expStatSn = 0;
  readonly #byTag = new Map<number, Task>();
  readonly #queues = new Map<number, Task[]>();
  /** For each LUN, the number of the last status that the initiator has to see to know where the tape is. */
  readonly #lastStatSn = new Map<number, number>();

  constructor(
    private readonly channel: Channel,
    private readonly parameters: Parameters,
    readonly target: Target,
    readonly nexus: Nexus,
  ) {}

  /** Those with a command in progress, or a status that the initiator has not acknowledged. */
  get uncertainLuns(): number[] {
    const unseen = [...this.#lastStatSn].filter(([, statSn]) => serialDistance(this.expStatSn, statSn) <= 0);
    return [...unseen.map(([lun]) => lun), ...[...this.#byTag.values()].map(({ lun }) => lun)];
  }

  start(pdu: Incoming): void {
    const task = new Task(pdu, this.parameters);
    const { taskTag, writes, cdb } = task.request;
    if (this.#byTag.has(taskTag)) throw new ProtocolError('a command has the tag of one in progress');
    if (!writes && this.target.isUnqueued(task.lun, cdb[0]!)) this.#run(task);
    else this.#enqueue(task);
  }

  /** Data for a command that has been refused or aborted is dropped. */
  receiveData(pdu: Incoming): void {
    const task = this.#byTag.get(DataOut.fields.taskTag.read(pdu.header));
    task?.receive(pdu);
    pdu.release();
    if (task) for (const queue of this.#queues.values()) if (queue[0] === task) this.#advance(queue);
  }

  /** No status is sent for them. Resolves, with how many there were, once those already running have ended. */
  async abort(isChosen: (task: Task) => boolean): Promise<number> {
    const tasks = [...this.#byTag.values()].filter(isChosen);
    for (const task of tasks) {
      task.isAborted = true;
      this.#byTag.delete(task.request.taskTag);
      if (!task.execution) task.dispose();
    }
    // These include any that an earlier abort found running.
    const heads = [...this.#queues.values()].flatMap(([head]) => (head?.isAborted && isChosen(head) ? head : []));
    for (const queue of this.#queues.values()) {
      queue.splice(0, queue.length, ...queue.filter(({ isAborted, execution }) => !isAborted || execution));
      this.#advance(queue);
    }
    await Promise.all(heads.map(({ execution }) => execution));
    return tasks.length;
  }

  #enqueue(task: Task): void {
    const key = this.target.has(task.lun) ? task.lun : NO_UNIT;
    const queue = this.#queues.get(key) ?? [];
    this.#queues.set(key, queue);
    if (queue.length >= MAX_QUEUED_TASKS) {
      task.dispose();
      this.channel.send(task.respond({ status: STATUS.taskSetFull }));
      return;
    }
    this.#byTag.set(task.request.taskTag, task);
    if (queue.push(task) > 1 || task.awaitsBurst) task.copyData();
    else this.#advance(queue);
  }

  #advance(queue: Task[]): void {
    const task = queue[0];
    if (!task || task.execution || task.awaitsBurst || !this.channel.socket.open) return;
    if (task.needsData) this.channel.send([task.solicit()]);
    else this.#run(task, queue);
  }

  #run(task: Task, queue?: Task[]): void {
    task.execution = this.#execute(task, queue).catch((error) => this.channel.socket.destroy(error));
  }

  async #execute(task: Task, queue: Task[] | undefined): Promise<void> {
    const command = new Command(this.nexus, task.request.cdb, task.data);
    const reply = await this.target.execute(task.lun, command);
    task.dispose();
    // The next command waits for this reply to leave, so an initiator that does not read cannot pile replies up.
    const finish = (): void => {
      if (reply.data) transferBuffers.give(reply.data);
      if (queue?.shift()) this.#advance(queue);
    };
    if (task.isAborted) return finish();
    if (queue) this.#byTag.delete(task.request.taskTag);
    if (queue && this.target.has(task.lun)) this.#lastStatSn.set(task.lun, this.channel.statSn);
    this.channel.send(task.respond(reply, command.takenBytes), finish);
  }
}
