// LOG SENSE and LOG SELECT: SPC-4, 6.7, 6.8 and 7.3.
import { bits, encoded, flag, layout, uint } from '../layout.js';
import { type Command, type CommandTable, GOOD, OPCODE, type Reply, upTo, withLength } from './command.js';
import type { LogicalUnit } from './logical-unit.js';
import { invalidField } from './sense.js';

export interface LogParameter {
  code: number;
  format: number;
  value: Buffer;
}

/** Each page's parameters, in the order of their codes. `isRead` is false when the initiator only asks its length. */
export type LogPages = Partial<Record<number, (isRead: boolean) => LogParameter[]>>;

export const TAPE_ALERT_PAGE = 0x2e;
export const TAPE_ALERT_FLAGS = 64;

const SUPPORTED_PAGES = 0x00;
const ALL_SUBPAGES = 0xff;
const FORMAT = { counter: 0, text: 1, binary: 3 };

const Request = layout({
  savePages: flag(1, 0),
  page: bits(2, 5, 0),
  subpage: uint(3),
  firstCode: uint(5, 2),
  transferBytes: uint(7, 2),
});
const PageHeader = layout({ hasSubpage: flag(0, 6), page: bits(0, 5, 0), subpage: uint(1) });
const PAGE_HEADER_BYTES = 4;
const ParameterHeader = layout({ code: uint(0, 2), notSaved: flag(2, 5), format: bits(2, 1, 0), lengthBytes: uint(3) });

export function counter(code: number, lengthBytes: number, value: number | boolean): LogParameter {
  return { code, format: FORMAT.counter, value: encoded(uint(0, lengthBytes), Math.floor(Number(value))) };
}

export function binary(code: number, value: Buffer): LogParameter {
  return { code, format: FORMAT.binary, value };
}

export function text(code: number, lengthBytes: number, value: string): LogParameter {
  return { code, format: FORMAT.text, value: Buffer.from(value.padEnd(lengthBytes), 'latin1') };
}

export function tapeAlerts(raised: ReadonlySet<number> = new Set()): LogParameter[] {
  return Array.from({ length: TAPE_ALERT_FLAGS }, (_, index) => counter(index + 1, 1, raised.has(index + 1)));
}

function logSense({ logPages }: LogicalUnit, { cdb }: Command): Reply {
  const { savePages, page, subpage, firstCode, transferBytes } = Request.read(cdb);
  if (savePages) throw invalidField(Request.fields.savePages);
  const reply = (...parts: Buffer[]): Reply => {
    const header = PageHeader.write({ hasSubpage: subpage !== 0, page, subpage });
    return upTo(transferBytes, Buffer.concat([header, withLength(2, ...parts)]));
  };
  const codes = [SUPPORTED_PAGES, ...Object.keys(logPages).map(Number)];
  if (page === SUPPORTED_PAGES && subpage === ALL_SUBPAGES)
    return reply(...codes.map((code) => Buffer.from([code, 0])));
  if (!codes.includes(page)) throw invalidField(Request.fields.page);
  if (subpage !== 0) throw invalidField(Request.fields.subpage);
  if (page === SUPPORTED_PAGES) return reply(Buffer.from(codes));

  const parameters = logPages[page]!(transferBytes > PAGE_HEADER_BYTES).filter(({ code }) => code >= firstCode);
  if (parameters.length === 0) throw invalidField(Request.fields.firstCode);
  return reply(
    ...parameters.flatMap(({ code, format, value }) => [
      ParameterHeader.write({ code, notSaved: true, format, lengthBytes: value.length }),
      value,
    ]),
  );
}

/** No parameter can be set or reset, and software that clears the logs before a job expects that to succeed. */
function logSelect(_: LogicalUnit, { cdb }: Command): Reply {
  if (Request.read(cdb).transferBytes > 0) throw invalidField(Request.fields.transferBytes);
  return GOOD;
}

export const LOG_COMMANDS: CommandTable<LogicalUnit> = {
  [OPCODE.logSense]: { access: 'any', unqueued: true, run: logSense },
  [OPCODE.logSelect]: { access: 'write', run: logSelect },
};
