// MODE SENSE and MODE SELECT: SPC-4, 6.11 to 6.14 and 7.5.
import { bits, flag, layout, uint } from '../layout.js';
import { type Command, type CommandTable, GOOD, OPCODE, type Reply, upTo, withLength } from './command.js';
import type { LogicalUnit } from './logical-unit.js';
import { CheckCondition, invalidField, SENSE } from './sense.js';

/** `changeable` is a mask of what MODE SELECT can alter. */
export type Values = 'current' | 'changeable' | 'default';

export interface ModePage {
  code: number;
  subpage?: number;
  /** The whole page. Its header is filled in afterwards. */
  sense(values: Values): Buffer;
}

export interface Selection {
  deviceSpecific: number;
  /** Empty if there is none. */
  blockDescriptor: Buffer;
  /** Each is known, and no shorter than the unit's own. */
  pages: [ModePage, Buffer][];
}

export interface ModeParameters {
  pages: ModePage[];
  header?(): { mediumType: number; deviceSpecific: number; blockDescriptor: Buffer };
  /** Applies all of it or throws, and returns whether anything changed. */
  select?(selection: Selection): boolean;
  reset?(): void;
}

const ALL_PAGES = 0x3f;
const ALL_SUBPAGES = 0xff;
/** Linux's st asks for this page when it wants only the header and block descriptor. */
const NO_PAGE = 0x00;
const VALUES: Values[] = ['current', 'changeable', 'default'];

const Request = layout({
  noBlockDescriptor: flag(1, 3),
  savePages: flag(1, 0),
  control: bits(2, 7, 6),
  code: bits(2, 5, 0),
  subpage: uint(3),
});

/** The two sizes of each command differ in where the length is, and in the header of their data. */
const SHORT = {
  transferBytes: uint(4),
  Header: layout({ dataBytes: uint(0), mediumType: uint(1), deviceSpecific: uint(2), descriptorBytes: uint(3) }),
};
const LONG: typeof SHORT = {
  transferBytes: uint(7, 2),
  Header: layout({ dataBytes: uint(0, 2), mediumType: uint(2), deviceSpecific: uint(3), descriptorBytes: uint(6, 2) }),
};
const PageHeader = layout({ hasSubpage: flag(0, 6), code: bits(0, 5, 0), lengthBytes: uint(1) });
const SubpageHeader = layout({ ...PageHeader.fields, subpage: uint(1), lengthBytes: uint(2, 2) });

function encodePage({ code, subpage, sense }: ModePage, values: Values): Buffer {
  const page = sense(values);
  const header = subpage
    ? SubpageHeader.write({ hasSubpage: true, code, subpage, lengthBytes: page.length - SubpageHeader.lengthBytes })
    : PageHeader.write({ code, lengthBytes: page.length - PageHeader.lengthBytes });
  header.copy(page);
  return page;
}

function modeSense({ modeParameters }: LogicalUnit, { cdb }: Command, { transferBytes, Header }: typeof SHORT): Reply {
  const { noBlockDescriptor, control, code, subpage } = Request.read(cdb);
  const values = VALUES[control];
  if (!values) throw new CheckCondition(SENSE.cannotSave);
  const withCode = modeParameters.pages.filter((page) => code === ALL_PAGES || page.code === code);
  const pages = withCode.filter((page) => subpage === ALL_SUBPAGES || (page.subpage ?? 0) === subpage);
  if (pages.length === 0 && (code !== NO_PAGE || subpage !== 0)) {
    throw invalidField(withCode.length === 0 ? Request.fields.code : Request.fields.subpage);
  }
  const header = modeParameters.header?.();
  const descriptors = header && !noBlockDescriptor ? [header.blockDescriptor] : [];
  const lengthFieldBytes = Header.fields.dataBytes.end;
  const start = Header.write({ ...header, descriptorBytes: descriptors[0]?.length }).subarray(lengthFieldBytes);
  const data = withLength(lengthFieldBytes, start, ...descriptors, ...pages.map((page) => encodePage(page, values)));
  return upTo(transferBytes.read(cdb), data);
}

// Clients echo a page back with little care, so a field that cannot change is ignored unless that would mislead.
function modeSelect(unit: LogicalUnit, command: Command, { transferBytes, Header }: typeof SHORT): Reply {
  if (Request.read(command.cdb).savePages) throw invalidField(Request.fields.savePages);
  let rest = command.takeData(transferBytes.read(command.cdb));
  if (rest.length === 0) return GOOD;
  const peek = (lengthBytes: number): Buffer => {
    if (lengthBytes > rest.length) throw new CheckCondition(SENSE.parameterListLength);
    return rest.subarray(0, lengthBytes);
  };
  const take = (lengthBytes: number): Buffer => {
    const taken = peek(lengthBytes);
    rest = rest.subarray(lengthBytes);
    return taken;
  };

  const { deviceSpecific, descriptorBytes } = Header.read(take(Header.lengthBytes));
  const selection: Selection = { deviceSpecific, blockDescriptor: take(descriptorBytes), pages: [] };
  while (rest.length > 0) {
    const Form = PageHeader.read(peek(PageHeader.lengthBytes)).hasSubpage ? SubpageHeader : PageHeader;
    const { code, lengthBytes, subpage } = { subpage: undefined, ...Form.read(peek(Form.lengthBytes)) };
    const bytes = take(Form.lengthBytes + lengthBytes);
    const page = unit.modeParameters.pages.find((known) => known.code === code && known.subpage === subpage);
    if (!page || bytes.length < page.sense('current').length) throw new CheckCondition(SENSE.invalidParameter);
    selection.pages.push([page, bytes]);
  }
  if (unit.modeParameters.select?.(selection)) unit.raise(SENSE.modeChanged, (nexus) => nexus !== command.nexus);
  return GOOD;
}

/** A page in which nothing can be changed. */
export function fixedPage(code: number, build: () => Buffer, subpage?: number): ModePage {
  return { code, subpage, sense: (values) => (values === 'changeable' ? build().fill(0) : build()) };
}

export const MODE_COMMANDS: CommandTable<LogicalUnit> = {
  [OPCODE.modeSense6]: { access: 'read', run: (unit, command) => modeSense(unit, command, SHORT) },
  [OPCODE.modeSense10]: { access: 'read', run: (unit, command) => modeSense(unit, command, LONG) },
  [OPCODE.modeSelect6]: { access: 'write', run: (unit, command) => modeSelect(unit, command, SHORT) },
  [OPCODE.modeSelect10]: { access: 'write', run: (unit, command) => modeSelect(unit, command, LONG) },
};
