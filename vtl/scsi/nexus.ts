import { SENSE, type Sense } from './sense.js';

const RESETS: Sense[] = [SENSE.powerOn, SENSE.reset, SENSE.nexusLost];

/** One initiator port's relation to one library. It outlasts a dropped connection, and ends at logout. */
export class Nexus {
  /** The unit attentions that wait, for each logical unit that this nexus has met. */
  readonly #attentions = new WeakMap<object, Sense[]>();

  /** `portName` is as in SPC-4, 7.6.4.6: the iSCSI name, ",i,0x" and the ISID. */
  constructor(readonly portName: string) {}

  takeAttention(unit: object): Sense | undefined {
    return this.#waitingAt(unit).shift();
  }

  /** A reset says that anything may have changed, so it stands for all other news. */
  raise(unit: object, attention: Sense): void {
    const waiting = this.#waitingAt(unit);
    if (waiting.includes(attention) || RESETS.includes(waiting[0]!)) return;
    if (RESETS.includes(attention)) waiting.length = 0;
    waiting.push(attention);
  }

  #waitingAt(unit: object): Sense[] {
    let waiting = this.#attentions.get(unit);
    if (!waiting) {
      waiting = [SENSE.powerOn];
      this.#attentions.set(unit, waiting);
    }
    return waiting;
  }
}
