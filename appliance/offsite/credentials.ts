// Buckets' credentials lie in a private file of the data directory. The catalog would carry them into the buckets.
import { join } from 'node:path';
import { z } from 'zod';
import { awsCredentials } from '../../common/aws.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Credentials } from '../../engine/index.js';
import { readJsonFile, replaceFile } from '../data-directory.js';

const Saved = z.object({ accessKeyId: z.string(), secretAccessKey: z.string(), sessionToken: z.string().optional() });
const CredentialsFile = z.object({ version: z.literal(1), copies: z.array(z.tuple([z.string(), Saved])) });

const saving = new Semaphore();

const pathOf = (dataDirectory: string): string => join(dataDirectory, 'offsite-credentials.json');

async function readAll(dataDirectory: string): Promise<Map<string, Credentials>> {
  const remedy = 'Remove it, and run `capstan offsite set NAME --credentials` for each copy.';
  return new Map((await readJsonFile(pathOf(dataDirectory), CredentialsFile, remedy))?.copies);
}

/** Those that were saved for the copy, or else those in the daemon's own environment. */
export async function credentialsOf(dataDirectory: string, name: string): Promise<Credentials | undefined> {
  return (await readAll(dataDirectory)).get(name) ?? awsCredentials();
}

/** With none, it forgets any that the copy had. */
export function saveCredentials(dataDirectory: string, name: string, credentials?: Credentials): Promise<void> {
  return saving.run(async () => {
    const all = await readAll(dataDirectory);
    if (credentials) all.set(name, credentials);
    else if (!all.delete(name)) return;
    await replaceFile(pathOf(dataDirectory), JSON.stringify({ version: 1, copies: [...all] }, null, 2));
  });
}
