/** One word of a SIMH tape image. */
export function simhWord(value) {
  const word = Buffer.alloc(4);
  word.writeUInt32LE(value);
  return word;
}

/** An image in which each string is a block, and each null a filemark. A Buffer goes in as it is. */
export function simhImage(objects) {
  const partsOf = (object) => {
    if (typeof object !== 'string') return object ?? simhWord(0);
    const length = simhWord(object.length);
    return [length, Buffer.from(object, 'latin1'), Buffer.alloc(object.length % 2), length];
  };
  return Buffer.concat(objects.flatMap(partsOf));
}
