const BLOCK_BYTES = 512;
const FIELD = { mode: 100, owner: 108, group: 116, size: 124, modified: 136, checksum: 148, type: 156, magic: 257 };

/** The pieces of one ustar member: its header, its content and its padding. */
export function tarMember(name, content) {
  const header = Buffer.alloc(BLOCK_BYTES);
  const octal = (value, digits, offset) => header.write(value.toString(8).padStart(digits, '0'), offset);
  header.write(name);
  for (const offset of [FIELD.mode, FIELD.owner, FIELD.group]) octal(0o644, 7, offset);
  octal(content.length, 11, FIELD.size);
  octal(0, 11, FIELD.modified);
  header.write(' '.repeat(8), FIELD.checksum);
  header.write('0', FIELD.type);
  header.write('ustar\u000000', FIELD.magic);
  const checksum = header.reduce((sum, byte) => sum + byte);
  header.write(`${checksum.toString(8).padStart(6, '0')}\0`, FIELD.checksum);
  return [header, content, Buffer.alloc(-content.length & (BLOCK_BYTES - 1))];
}

/** An archive of these contents. Each is chunked by itself, so the same content always gives the same chunks. */
export const tarOf = (contents) => Buffer.concat(contents.flatMap((content, index) => tarMember(`${index}`, content)));
