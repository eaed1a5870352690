// One SCSI command's data and status on the wire: RFC 7143, 11.3, 11.4, 11.7 and 11.8.
import { MAX_TRANSFER_BYTES, type Reply, STATUS, transferBuffers, withLength } from '../scsi/command.js';
import { encodeSense } from '../scsi/sense.js';
import type { Incoming, Outgoing } from './channel.js';
import type { Parameters } from './negotiation.js';
import {
  DataIn,
  DataOut,
  lunNumber,
  NO_TAG,
  ProtocolError,
  RESPONSE,
  ReadyToTransfer,
  ScsiCommand,
  ScsiResponse,
} from './pdu.js';

const NO_DATA: Buffer = Buffer.alloc(0);

export class Task {
  readonly request: ReturnType<typeof ScsiCommand.read>;
  readonly lun: number;
  /** Set once it has been handed to its logical unit, after which it runs to its end. */
  execution: Promise<void> | undefined;
  isAborted = false;
  #pdu: Incoming | undefined;
  #buffer: Buffer;
  #receivedBytes: number;
  /** The burst of data that the initiator is sending, unasked or in answer to an R2T. */
  #burst: { transferTag: number; end: number } | undefined;
  #r2tCount = 0;

  /** It keeps `pdu` until `copyData` or `dispose`, so a command that comes with all its data runs with no copy. */
  constructor(
    pdu: Incoming,
    private readonly parameters: Parameters,
  ) {
    this.request = ScsiCommand.read(pdu.header);
    const { final, writes, expectedBytes, lun } = this.request;
    const unaskedBytes = writes ? Math.min(expectedBytes, parameters.FirstBurstLength) : 0;
    const hasMore = !final && pdu.data.length < unaskedBytes;
    if (pdu.data.length > (parameters.ImmediateData ? unaskedBytes : 0) || (hasMore && parameters.InitialR2T)) {
      throw new ProtocolError('a command brings more data unasked than was agreed');
    }
    this.lun = lunNumber(lun);
    this.#pdu = pdu;
    this.#buffer = pdu.data;
    this.#receivedBytes = pdu.data.length;
    this.#burst = hasMore ? { transferTag: NO_TAG, end: unaskedBytes } : undefined;
  }

  get data(): Buffer {
    return this.#buffer.subarray(0, this.#receivedBytes);
  }

  get awaitsBurst(): boolean {
    return this.#burst !== undefined;
  }

  /** Data beyond the limit is not asked for: the command runs without it, and fails with the right sense. */
  get needsData(): boolean {
    const { writes, expectedBytes } = this.request;
    return writes && this.#receivedBytes < expectedBytes && expectedBytes <= MAX_TRANSFER_BYTES;
  }

  /** Moves its data into a buffer of its own, with room for what is on its way or, if given, for this much. */
  copyData(roomBytes = this.#burst?.end ?? this.#receivedBytes): void {
    if (!this.#pdu && this.#buffer.length >= roomBytes) return;
    const buffer = roomBytes > 0 ? transferBuffers.take(roomBytes) : NO_DATA;
    this.data.copy(buffer);
    this.dispose();
    this.#buffer = buffer;
  }

  /** Asks for the next burst. */
  solicit(): Outgoing {
    const { taskTag, lun, expectedBytes } = this.request;
    this.copyData(expectedBytes);
    const offset = this.#receivedBytes;
    const lengthBytes = Math.min(expectedBytes - offset, this.parameters.MaxBurstLength);
    const dataSn = this.#r2tCount++;
    this.#burst = { transferTag: dataSn, end: offset + lengthBytes };
    const place = { taskTag, lun, transferTag: dataSn, dataSn, offset, lengthBytes };
    return {
      header: ReadyToTransfer.write({ opcode: RESPONSE.readyToTransfer, final: true, ...place }),
      statSn: 'shown',
    };
  }

  receive({ header, data }: Incoming): void {
    const { transferTag, offset, final } = DataOut.read(header);
    const burst = this.#burst;
    if (burst?.transferTag !== transferTag || offset !== this.#receivedBytes || offset + data.length > burst.end) {
      throw new ProtocolError('data came out of order, or without being asked for');
    }
    this.#receivedBytes += data.copy(this.#buffer, offset);
    if (final || this.#receivedBytes === burst.end) this.#burst = undefined;
  }

  /** The PDUs that end it. Good status rides on the last of the data; sense needs a PDU of its own. */
  respond(
    { data = NO_DATA, sense, status = sense ? STATUS.checkCondition : STATUS.good }: Reply,
    takenBytes = 0,
  ): Outgoing[] {
    const { taskTag, reads, writes, expectedBytes } = this.request;
    const shortBytes = writes ? expectedBytes - takenBytes : (reads ? expectedBytes : 0) - data.length;
    const outcome = {
      status,
      underflow: shortBytes > 0,
      overflow: shortBytes < 0,
      residualBytes: Math.abs(shortBytes),
    };
    const sent = data.subarray(0, reads && !writes ? expectedBytes : 0);
    const pdus = this.#dataIn(sent, status === STATUS.good ? outcome : undefined);
    if (pdus.length > 0 && status === STATUS.good) return pdus;
    const expDataSn = pdus.length + this.#r2tCount;
    const header = ScsiResponse.write({ opcode: RESPONSE.scsi, final: true, taskTag, expDataSn, ...outcome });
    pdus.push({ header, data: sense && withLength(2, encodeSense(sense)) });
    return pdus;
  }

  /** Lets go of its data. */
  dispose(): void {
    if (this.#pdu) this.#pdu.release();
    else transferBuffers.give(this.#buffer);
    this.#pdu = undefined;
    this.#buffer = NO_DATA;
  }

  #dataIn(data: Buffer, outcome: Partial<ReturnType<typeof DataIn.read>> | undefined): Outgoing[] {
    const { MaxBurstLength, MaxRecvDataSegmentLength } = this.parameters;
    const { taskTag } = this.request;
    const pdus: Outgoing[] = [];
    for (let offset = 0, end = 0; offset < data.length; offset = end) {
      const burstEnd = Math.min(data.length, (Math.floor(offset / MaxBurstLength) + 1) * MaxBurstLength);
      end = Math.min(burstEnd, offset + MaxRecvDataSegmentLength);
      const hasStatus = end === data.length && outcome !== undefined;
      const place = { taskTag, transferTag: NO_TAG, dataSn: pdus.length, offset, final: end === burstEnd };
      const header = DataIn.write({ opcode: RESPONSE.dataIn, ...place, hasStatus, ...(hasStatus && outcome) });
      pdus.push({ header, data: data.subarray(offset, end), statSn: hasStatus ? undefined : 'absent' });
    }
    return pdus;
  }
}
