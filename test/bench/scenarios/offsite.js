import { MiB } from '#capstan/common/units.js';
import { CEPH_PACKAGES, Ceph } from '../../rigs/ceph.js';
import { drill } from '../../rigs/drill.js';
import { TAPE_CLIENT_PACKAGES } from '../../rigs/tape-client.js';
import { atMost, mebibytes, printTable, printTargets } from '../report.js';

export const description = 'Headers-9 on a share and a cartridge, synced to Ceph, lost, recovered and compared';
export const packages = [...CEPH_PACKAGES, ...TAPE_CLIENT_PACKAGES];
export const usesCorpus = false;
export const extraCorpora = ['headers-9'];

export default async function run({ corpora: { 'headers-9': corpus } }) {
  const ceph = new Ceph();
  const endings = [() => ceph.stop()];
  try {
    await ceph.start();
    await ceph.curl('PUT', 'vault');
    const site = { address: ['s3://vault/drill', '--endpoint', ceph.endpoint], env: ceph.env };
    const { firstSentBytes, newBytes, sentBytes } = await drill(
      { after: (end) => endings.push(end) },
      site,
      corpus.files,
    );
    console.log(`${corpus.summary} All came back exactly, from the share and from the cartridge.\n`);
    printTable(
      ['First sync', 'Stored by the last backup', 'Sent for it'],
      [[mebibytes(firstSentBytes), `${newBytes} bytes`, `${sentBytes} bytes`]],
    );
    printTargets([atMost('Sent for one more backup', sentBytes, 1.1 * newBytes + MiB, mebibytes)]);
  } finally {
    for (const end of endings.reverse()) await end();
  }
}
