// A drive's log pages: SSC-4, 8.2. Each parameter is its code, its length and its value.
import { MiB } from '../../../common/units.js';
import { flag, layout, uint } from '../../layout.js';
import type { Drive } from '../../library/drive.js';
import type { Tape } from '../../media/tape.js';
import {
  binary,
  counter,
  type LogPages,
  type LogParameter,
  TAPE_ALERT_FLAGS,
  TAPE_ALERT_PAGE,
  tapeAlerts,
  text,
} from '../log-sense.js';
import type { DriveUnit } from './drive-unit.js';
import { MEGABYTE } from './medium-commands.js';

const PAGE = {
  writeErrors: 0x02,
  readErrors: 0x03,
  sequentialAccess: 0x0c,
  deviceStatus: 0x11,
  alertResponse: 0x12,
  volumeStatistics: 0x17,
  capacity: 0x31,
};

/** ADC-3's "very high frequency" data. */
const DeviceStatus = layout(
  {
    compresses: flag(0, 4),
    writeProtected: flag(0, 3),
    initialized: flag(0, 0),
    robotMayAccess: flag(1, 5),
    mediumPresent: flag(1, 4),
    seated: flag(1, 2),
    threaded: flag(1, 1),
    mounted: flag(1, 0),
    activity: uint(2),
  },
  4,
);
const ACTIVITY = { none: 0x00, other: 0x04 };
/** In hundredths. */
const NO_COMPRESSION = 100;
/** LTO records in data sets of about this size. */
const DATA_SET_BYTES = 5e6;

export function driveLogPages(unit: DriveUnit): LogPages {
  return {
    [PAGE.writeErrors]: () => errorCounters(unit.drive.activity.writtenBytes, unit.drive.activity.writeErrors),
    [PAGE.readErrors]: () => errorCounters(unit.drive.activity.readBytes, unit.drive.activity.readErrors),
    [PAGE.sequentialAccess]: () => sequentialAccess(unit.drive),
    [PAGE.deviceStatus]: () => [binary(0x0000, deviceStatus(unit))],
    [PAGE.alertResponse]: () => [binary(0x0000, alertBits(unit.alerts))],
    [PAGE.volumeStatistics]: () => (unit.drive.tape ? volumeStatistics(unit.drive.tape) : [counter(0x0000, 1, 0)]),
    [PAGE.capacity]: () => capacity(unit.drive.tape),
    [TAPE_ALERT_PAGE]: (isRead) => {
      const parameters = tapeAlerts(unit.alerts);
      if (isRead) unit.alerts.clear();
      return parameters;
    },
  };
}

const zeros = (lengthBytes: number, ...codes: number[]): LogParameter[] =>
  codes.map((code) => counter(code, lengthBytes, 0));

function errorCounters(processedBytes: number, uncorrected: number): LogParameter[] {
  const corrected = zeros(4, 0x0000, 0x0001, 0x0002, 0x0003, 0x0004);
  return [...corrected, counter(0x0005, 8, processedBytes), counter(0x0006, 4, uncorrected)];
}

function sequentialAccess({ activity, tape }: Drive): LogParameter[] {
  return [
    counter(0x0000, 8, activity.writtenBytes), // from hosts
    counter(0x0001, 8, activity.writtenBytes), // to the medium
    counter(0x0002, 8, activity.readBytes), // from the medium
    counter(0x0003, 8, activity.readBytes), // to hosts
    counter(0x0004, 4, (tape?.map.sizeBytes ?? 0) / MEGABYTE), // up to the end of data
    counter(0x0007, 4, (tape?.map.before(tape.position).bytes ?? 0) / MEGABYTE), // up to the position
    counter(0x0100, 8, 0), // cleaning required
  ];
}

function deviceStatus({ drive, modeParameters }: DriveUnit): Buffer {
  const mounted = drive.tape !== undefined;
  return DeviceStatus.write({
    compresses: modeParameters.settings.compression,
    writeProtected: drive.tape?.isReadOnly,
    initialized: true,
    robotMayAccess: !mounted,
    mediumPresent: drive.cartridge !== undefined,
    seated: mounted,
    threaded: mounted,
    mounted,
    activity: drive.isBusy ? ACTIVITY.other : ACTIVITY.none,
  });
}

/** Flag 1 is the first byte's highest bit. */
function alertBits(alerts: Set<number>): Buffer {
  const bits = Buffer.alloc(TAPE_ALERT_FLAGS / 8);
  for (const alert of alerts) flag((alert - 1) >> 3, 7 - ((alert - 1) % 8)).write(bits, true);
  return bits;
}

function volumeStatistics(tape: Tape): LogParameter[] {
  const { barcode, record, contents } = tape.cartridge;
  return [
    counter(0x0000, 1, true), // the page is valid
    counter(0x0001, 4, record.loads),
    counter(0x0002, 8, contents.writtenBytes / DATA_SET_BYTES),
    ...zeros(4, 0x0003), // write retries
    ...zeros(2, 0x0004, 0x0005, 0x0006), // unrecovered and suspended writes
    counter(0x0007, 8, contents.readBytes / DATA_SET_BYTES),
    ...zeros(4, 0x0008), // read retries
    ...zeros(2, 0x0009, 0x000c, 0x000d), // unrecovered reads, and errors in the last mount
    counter(0x000e, 4, tape.sinceLoad.writtenBytes / MEGABYTE),
    counter(0x000f, 4, tape.sinceLoad.readBytes / MEGABYTE),
    counter(0x0010, 8, contents.writtenBytes / MEGABYTE),
    counter(0x0011, 8, contents.readBytes / MEGABYTE),
    counter(0x0012, 2, NO_COMPRESSION),
    counter(0x0013, 2, NO_COMPRESSION),
    counter(0x0014, 6, tape.sinceLoad.timeMs), // mounted
    counter(0x0015, 6, tape.sinceLoad.timeMs), // ready
    counter(0x0016, 4, record.capacityBytes / MEGABYTE),
    counter(0x0017, 4, tape.map.sizeBytes / MEGABYTE),
    text(0x0040, 32, barcode), // serial number
    text(0x0042, 32, barcode),
    counter(0x0080, 1, tape.isReadOnly),
    counter(0x0081, 1, record.worm),
    ...zeros(4, 0x0101, 0x0102), // passes over the beginning and the middle, which measure wear
  ];
}

function capacity(tape: Tape | undefined): LogParameter[] {
  return [
    counter(0x0001, 4, (tape?.remainingBytes ?? 0) / MiB),
    counter(0x0002, 4, 0), // the same in the second partition
    counter(0x0003, 4, (tape?.cartridge.record.capacityBytes ?? 0) / MiB),
    counter(0x0004, 4, 0),
  ];
}
