import type { Name } from '../fs/records.js';
import { InHeader } from './protocol.js';
import type { Struct } from './struct.js';

/** One message from the kernel, whose body is read from front to back. */
export class Request {
  readonly header: ReturnType<typeof InHeader.decode>;
  /** What has not been read yet. */
  rest: Buffer;

  constructor(message: Buffer) {
    this.header = InHeader.decode(message);
    this.rest = message.subarray(InHeader.sizeBytes);
  }

  take<Field extends string>(struct: Struct<Field>): Record<Field, number> {
    const values = struct.decode(this.rest);
    this.rest = this.rest.subarray(struct.sizeBytes);
    return values;
  }

  name(): Name {
    const name = this.rest.toString('latin1', 0, this.rest.indexOf(0));
    this.rest = this.rest.subarray(name.length + 1);
    return name;
  }
}
