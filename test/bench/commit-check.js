import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { MiB } from '#capstan/common/units.js';
import { inScratch, runProgram } from './measure.js';
import { capstan, nfsUrl, withStore } from './stores.js';

// RFC 5531 and RFC 1813. The offsets count from a record's mark.
const CALL = { program: 16, procedure: 24 };
const NFS_PROGRAM = 100003;
const [WRITE, COMMIT] = [7, 21];

function nfsProcedures(sent) {
  const procedures = [];
  for (let at = 0; at < sent.length; at += 4 + (sent.readUInt32BE(at) & 0x7fffffff)) {
    if (sent.readUInt32BE(at + CALL.program) === NFS_PROGRAM) procedures.push(sent.readUInt32BE(at + CALL.procedure));
  }
  return procedures;
}

/** The calls that nfs-cp makes, as seen by a relay in front of the server. */
async function watchCopy(file, port) {
  const connections = [];
  const relay = createServer((client) => {
    const sent = [];
    connections.push(sent);
    const server = connect(port, '127.0.0.1').on('error', () => client.destroy());
    client.on('data', (bytes) => sent.push(bytes)).on('error', () => server.destroy());
    client.pipe(server).pipe(client);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  await runProgram(['nfs-cp', file, nfsUrl(relay.address().port, 'probe')]).finally(() => relay.close());
  return connections.flatMap((sent) => nfsProcedures(Buffer.concat(sent)));
}

/** Timing nfs-cp measures a durable store only if it sends a COMMIT after its last WRITE. */
export function checkThatCopyCommits() {
  return inScratch((directory) =>
    withStore(capstan, join(directory, 'data'), async ({ daemon }) => {
      const file = join(directory, 'probe');
      writeFileSync(file, Buffer.alloc(3 * MiB, 'probe'));
      const calls = await watchCopy(file, daemon.ports.nfs);
      assert.ok(
        calls.includes(WRITE) && calls.lastIndexOf(COMMIT) > calls.lastIndexOf(WRITE),
        `nfs-cp sent no final COMMIT: ${calls}`,
      );
    }),
  );
}
