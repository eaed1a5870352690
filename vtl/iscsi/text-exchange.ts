// Text requests after login, which is how targets are discovered: RFC 7143, 11.10, 11.11 and appendix C.
import type { Incoming, Outgoing } from './channel.js';
import { encodeKeys, KeyReader } from './keys.js';
import { negotiate, type Parameters } from './negotiation.js';
import { NO_TAG, RESPONSE, Text } from './pdu.js';

/** Only one exchange is open at a time, so one tag will do. */
const MORE_TAG = 1;

export class TextExchange {
  readonly #request = new KeyReader();
  #unsent: Buffer = Buffer.alloc(0);

  /** `listTargets` is given the value of SendTargets. */
  constructor(
    private readonly parameters: Parameters,
    private readonly listTargets: (which: string) => [string, string][],
  ) {}

  answer({ header, data }: Incoming): Outgoing {
    const { taskTag, transferTag, continues, final: isLastRequest } = Text.read(header);
    this.#request.add(data);
    if (transferTag === NO_TAG) this.#unsent = Buffer.alloc(0);
    if (!continues && this.#unsent.length === 0) {
      this.#unsent = encodeKeys([...this.#request.finish()].flatMap(([key, value]) => this.#answerKey(key, value)));
    }
    const part = this.#unsent.subarray(0, this.parameters.MaxRecvDataSegmentLength);
    this.#unsent = this.#unsent.subarray(part.length);
    const final = isLastRequest && this.#unsent.length === 0;
    const flags = { final, continues: this.#unsent.length > 0, transferTag: final ? NO_TAG : MORE_TAG };
    return { header: Text.write({ opcode: RESPONSE.text, taskTag, ...flags }), data: part };
  }

  #answerKey(key: string, value: string): [string, string][] {
    if (key === 'SendTargets') return this.listTargets(value);
    if (key === 'InitiatorAlias') return [];
    const answer = key === 'MaxRecvDataSegmentLength' ? negotiate(this.parameters, key, value) : 'NotUnderstood';
    return answer === undefined ? [] : [[key, answer]];
  }
}
