// Finds lost chunks again, by fingerprint, in the containers of other backups (Rhea et al., "Fast, Inexpensive
// Content-Addressed Storage in Foundation").
import { keyOf } from '../../containers/copies.js';
import type { Directory } from '../../containers/directory.js';
import type { Pass } from '../pass.js';
import { CopyWriter, openSource, type Source } from './copy-writer.js';
import { writePatch } from './examine.js';
import { ownChunks, readSlots } from './slots.js';

/** Bounds the memory of one search. More losses than this take several. */
const CHUNKS_PER_SEARCH = 250_000;

interface Patient {
  source: Source;
  lost: number[];
  /** By donor container: its slots, each with the patient's slot that it fills. */
  donations: Map<number, Map<number, number>>;
}

/** Searches the containers with ids from `firstId` on, and returns how many chunks it healed. */
export async function healChunks(pass: Pass, firstId: number): Promise<number> {
  let healedCount = 0;
  for await (const patients of waitingRooms(pass)) {
    await findDonors(pass, patients, firstId);
    for (const patient of patients) healedCount += await transplant(pass, patient);
  }
  return healedCount;
}

async function* waitingRooms(pass: Pass): AsyncGenerator<Patient[]> {
  let patients: Patient[] = [];
  let chunkCount = 0;
  for await (const [[id], { slots }] of pass.losses.table.scan()) {
    const source = slots?.length ? await openSource(pass, id) : undefined;
    if (!source) continue;
    patients.push({ source, lost: slots!, donations: new Map() });
    chunkCount += source.directory.chunkCount;
    if (chunkCount < CHUNKS_PER_SEARCH) continue;
    yield patients;
    [patients, chunkCount] = [[], 0];
  }
  if (patients.length > 0) yield patients;
}

async function findDonors({ containers, losses, pace }: Pass, patients: Patient[], firstId: number): Promise<void> {
  const wanted = new Map<string, [Patient, slot: number][]>();
  for (const patient of patients) {
    for (const slot of patient.lost) {
      const key = keyOf(patient.source.directory, slot);
      wanted.set(key, [...(wanted.get(key) ?? []), [patient, slot]]);
    }
  }
  for await (const [[id], { kind, away }] of containers.records.scan({ reverse: true })) {
    if (id < firstId || wanted.size === 0) return;
    if (kind !== 'data' || away || losses.doubts(id)) continue;
    const donor = await containers.readDirectory(id).catch(() => undefined);
    for (let donorSlot = 0; donor && donorSlot < donor.chunkCount; donorSlot++) {
      const key = keyOf(donor, donorSlot);
      for (const [{ donations }, slot] of wanted.get(key) ?? []) {
        donations.set(id, (donations.get(id) ?? new Map()).set(donorSlot, slot));
      }
      wanted.delete(key);
    }
    await pace.step();
  }
}

async function transplant(pass: Pass, { source, lost, donations }: Patient): Promise<number> {
  const writer = new CopyWriter(pass, source);
  const healed = new Set<string>();
  for (const [id, slots] of donations) {
    const donor: Directory | undefined = await pass.containers.readDirectory(id).catch(() => undefined);
    if (!donor) continue;
    await readSlots(donor, [...slots.keys()], ownChunks(pass), (donorSlot, bytes) => {
      healed.add(keyOf(donor, donorSlot));
      return writer.add(slots.get(donorSlot)!, bytes);
    });
    await pass.pace.step();
  }
  if (writer.empty || !(await writePatch(pass, writer))) return 0;
  const slots = lost.filter((slot) => !healed.has(keyOf(source.directory, slot)));
  await pass.catalog.transact((tx) => pass.losses.record(tx, source.directory.id, { slots }));
  return lost.length - slots.length;
}
