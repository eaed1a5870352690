import { randomBytes } from 'node:crypto';
import { CapstanError } from '../../common/errors.js';
import type { Disk } from './disk.js';
import { CONTAINERS, Home } from './home.js';
import type { Label } from './label.js';
import { writeFailure } from './member.js';
import { isStripeSize, MAX_STRIPE_BYTES, PLAIN_STRIPE_BYTES } from './raid-stripe.js';

export const MAX_DISKS = 64;

export const invalid = (message: string): CapstanError => new CapstanError('invalid', message);

export const newDiskId = (): string => randomBytes(4).toString('hex');

/** A home with no label and no data: all that is left of a creation that was cut short. */
export async function isStillborn(home: Home): Promise<boolean> {
  return !(await home.readLabel()) && (await home.list(CONTAINERS).catch(() => [])).length === 0;
}

/** Makes the directory if need be, and refuses it if it holds part of a pool. */
export async function prepareBlank(disk: Disk): Promise<void> {
  try {
    await disk.prepare();
    for (const home of await Home.findOn(disk)) {
      if (!(await isStillborn(home))) {
        throw new CapstanError(
          'exists',
          `${disk.path} already holds a pool. Use \`capstan recover\` to serve it, or choose an empty directory.`,
        );
      }
      await home.remove('');
    }
  } catch (error) {
    throw writeFailure(disk.path, error);
  }
}

function checkShape(disks: Disk[], parity: number | undefined, stripeBytes: number | undefined): void {
  if (disks.length === 0 || disks.length > MAX_DISKS) throw invalid(`a pool needs from 1 to ${MAX_DISKS} disks.`);
  const repeated = disks.find((disk, index) => disks.findIndex(({ path }) => path === disk.path) !== index);
  if (repeated) throw invalid(`${repeated.path} is named twice. Name each disk once.`);
  if (parity !== undefined && !(Number.isInteger(parity) && parity >= 0 && parity < disks.length)) {
    throw invalid(
      `parity ${parity} does not fit ${disks.length} disks. Choose from 0 to ${disks.length - 1}, or add disks.`,
    );
  }
  if (stripeBytes !== undefined && !isStripeSize(stripeBytes)) {
    throw invalid(
      `a stripe of ${stripeBytes} bytes will not do. Give a multiple of ${PLAIN_STRIPE_BYTES}, up to ${MAX_STRIPE_BYTES}.`,
    );
  }
}

/** Writes the homes and labels of a new pool. */
export async function formatDisks(disks: Disk[], parity?: number, stripeBytes?: number): Promise<void> {
  checkShape(disks, parity, stripeBytes);
  for (const disk of disks) await prepareBlank(disk);
  const detected = await Promise.all(disks.map((disk) => disk.raidStripeBytes()));
  const poolId = randomBytes(8).toString('hex');
  const homes = disks.map((disk) => new Home(disk, poolId, newDiskId()));
  const label: Label = {
    poolId,
    generation: 0,
    parity,
    stripeBytes: stripeBytes ?? (new Set(detected).size === 1 ? detected[0] : undefined) ?? PLAIN_STRIPE_BYTES,
    disks: homes.map(({ diskId, disk }) => ({ id: diskId, path: disk.path })),
  };
  for (const step of [createAlone, (home: Home) => home.writeLabel(label)]) {
    for (const home of homes) {
      await step(home).catch(async (error) => {
        await Promise.allSettled(homes.map((made) => made.remove('')));
        throw writeFailure(home.disk.path, error);
      });
    }
  }
}

/** Two paths can lead to one directory, and would give no protection from each other. */
async function createAlone(home: Home): Promise<void> {
  if ((await Home.findOn(home.disk)).length > 0) {
    throw invalid(`${home.disk.path} is the same directory as another of the disks. Name each disk once.`);
  }
  await home.create();
}
