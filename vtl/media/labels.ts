import { ascii, int, layout } from '../layout.js';

const ANSI_LABEL_BYTES = 80;
const BACULA_PRE_LABEL = -1;
const BACULA_VOLUME_LABEL = -2;
const BACULA_RECORD_HEADER_BYTES = 12;
const BACULA_BLOCK_HEADER_BYTES: Record<string, number> = { BB02: 24, BB03: 32 };
const BaculaBlock = layout({ lengthBytes: int(4, 4), magic: ascii(12, 4) });
const BaculaRecord = layout({ fileIndex: int(0, 4), lengthBytes: int(8, 4) });

/** Whether a block is backup software's volume label, and holds nothing else. */
export function isVolumeLabel(block: Buffer): boolean {
  if (block.length < ANSI_LABEL_BYTES) return false;
  const text = block.toString('latin1', 0, ANSI_LABEL_BYTES);
  if (text.startsWith('AMANDA: TAPESTART ')) return true;
  if (text.startsWith('VOL1')) return block.length === ANSI_LABEL_BYTES;

  const { lengthBytes, magic } = BaculaBlock.read(block);
  const headerBytes = BACULA_BLOCK_HEADER_BYTES[magic];
  if (headerBytes === undefined) return false;
  const record = BaculaRecord.read(block.subarray(headerBytes));
  const isAlone = lengthBytes === headerBytes + BACULA_RECORD_HEADER_BYTES + record.lengthBytes;
  return isAlone && (record.fileIndex === BACULA_PRE_LABEL || record.fileIndex === BACULA_VOLUME_LABEL);
}
