// The operational keys: RFC 7143, section 13.
import { KiB, MiB } from '../../common/units.js';
import { DEFAULT_SEGMENT_BYTES } from './channel.js';
import { parseNumber } from './keys.js';

/** What the keys settle, under the keys' own names. */
export interface Parameters {
  HeaderDigest: string;
  DataDigest: string;
  /** The initiator's: the most that we may send it in one PDU. */
  MaxRecvDataSegmentLength: number;
  InitialR2T: boolean;
  ImmediateData: boolean;
  FirstBurstLength: number;
  MaxBurstLength: number;
}

/** Those that belong to a connection, and not to its session. */
export const CONNECTION_DEFAULTS = {
  HeaderDigest: 'None',
  DataDigest: 'None',
  MaxRecvDataSegmentLength: DEFAULT_SEGMENT_BYTES,
};

export const DEFAULT_PARAMETERS: Parameters = {
  ...CONNECTION_DEFAULTS,
  InitialR2T: true,
  ImmediateData: true,
  FirstBurstLength: 64 * KiB,
  MaxBurstLength: 256 * KiB,
};

/** This much may wait with each queued command, unasked for. */
const MAX_FIRST_BURST_BYTES = 256 * KiB;
const MAX_BURST_BYTES = 8 * MiB;
const LENGTH_RANGE = [512, 2 ** 24 - 1] as const;
const SECONDS_RANGE = [0, 3600] as const;

/** The outcome of an offer, or undefined if the offer is not valid. */
type Rule = (offer: string) => string | number | boolean | undefined;

const firstOf =
  (...supported: string[]): Rule =>
  (offer) =>
    offer.split(',').find((choice) => supported.includes(choice));

const atMost =
  (ours: number, [min, max]: readonly [number, number]): Rule =>
  (offer) => {
    const value = parseNumber(offer);
    return value >= min && value <= max ? Math.min(value, ours) : undefined;
  };

/** With no outcome of our own, the initiator has its way. */
const yesOrNo =
  (outcome?: boolean): Rule =>
  (offer) =>
    offer === 'Yes' || offer === 'No' ? (outcome ?? offer === 'Yes') : undefined;

const obsolete: Rule = () => undefined;

const RULES = new Map<string, Rule>(
  Object.entries({
    HeaderDigest: firstOf('None', 'CRC32C'),
    DataDigest: firstOf('None', 'CRC32C'),
    MaxRecvDataSegmentLength: atMost(Number.POSITIVE_INFINITY, LENGTH_RANGE),
    InitialR2T: yesOrNo(),
    ImmediateData: yesOrNo(),
    FirstBurstLength: atMost(MAX_FIRST_BURST_BYTES, LENGTH_RANGE),
    MaxBurstLength: atMost(MAX_BURST_BYTES, LENGTH_RANGE),
    MaxConnections: atMost(1, [1, 65_535]),
    MaxOutstandingR2T: atMost(1, [1, 65_535]),
    DefaultTime2Wait: atMost(Number.POSITIVE_INFINITY, SECONDS_RANGE),
    DefaultTime2Retain: atMost(0, SECONDS_RANGE),
    DataPDUInOrder: yesOrNo(true),
    DataSequenceInOrder: yesOrNo(true),
    ErrorRecoveryLevel: atMost(0, [0, 2]),
    TaskReporting: firstOf('RFC3720'),
    iSCSIProtocolLevel: atMost(1, [0, 31]),
    IFMarker: yesOrNo(false),
    OFMarker: yesOrNo(false),
    IFMarkInt: obsolete,
    OFMarkInt: obsolete,
  }),
);

/** Settles one key into `parameters`, and returns our answer, if it needs one. */
export function negotiate(parameters: Parameters, key: string, offer: string): string | undefined {
  const rule = RULES.get(key);
  if (!rule) return 'NotUnderstood';
  const outcome = rule(offer);
  if (outcome === undefined) return 'Reject';
  if (key in parameters) Object.assign(parameters, { [key]: outcome });
  if (key === 'MaxRecvDataSegmentLength') return undefined;
  return typeof outcome === 'boolean' ? (outcome ? 'Yes' : 'No') : String(outcome);
}
