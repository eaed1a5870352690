import { EventEmitter } from 'node:events';
import type { Cartridge, Element } from '../media/cartridge.js';
import type { Generation } from '../media/lto.js';
import type { MediaStore } from '../media/media-store.js';
import type { RetentionPolicy } from '../media/retention.js';
import type { Access } from './access.js';
import { Drive } from './drive.js';

const NAMING_AUTHORITY = 'iqn.2026-12.local.capstan';

/** Whose hardware the library says it is. */
export type Identity = 'capstan' | 'ibm' | 'hpe';

export interface LibrarySettings {
  drives: number;
  slots: number;
  ports: number;
  identity: Identity;
  /** The drives' model, and the default for new cartridges. Every drive takes every cartridge. */
  generation: Generation;
  access: Access;
  retention?: RetentionPolicy;
  /** Whether its iSCSI name holds its serial number, so that a host can tell it from another appliance's. */
  hasUniqueName?: boolean;
}

export interface LibraryRecord extends LibrarySettings {
  /** Eight hexadecimal digits, which start the serial number of each of its devices. */
  serial: string;
}

interface LibraryEvents {
  /** The robot has made a cartridge ready in this drive. */
  loaded: [Drive];
  /** An admin has changed what is in this element. */
  restocked: [Element];
  changed: [before: LibraryRecord];
  removed: [];
}

const firstNumberOf = (kind: Element['kind']): number => (kind === 'drive' ? 0 : 1);

export const nameOf = ({ kind, number }: Element): string => `${kind} ${number}`;

/** One library's elements, and what is in them. */
export class Library extends EventEmitter<LibraryEvents> {
  readonly drives: Drive[] = [];
  /** Whoever has forbidden the robot to put cartridges in the ports. */
  readonly preventers = new Set<object>();
  readonly #occupants = new Map<string, Cartridge>();
  #record!: LibraryRecord;

  constructor(
    readonly name: string,
    record: LibraryRecord,
    readonly store: MediaStore,
  ) {
    super();
    this.setMaxListeners(0);
    this.record = record;
  }

  get targetName(): string {
    const { hasUniqueName, serial } = this.#record;
    return `${NAMING_AUTHORITY}${hasUniqueName ? `.${serial.toLowerCase()}` : ''}:${this.name}`;
  }

  get record(): LibraryRecord {
    return this.#record;
  }

  set record(record: LibraryRecord) {
    this.#record = record;
    this.drives.splice(record.drives);
    while (this.drives.length < record.drives) {
      this.drives.push(new Drive(this.drives.length, this.store, () => this.#record.retention));
    }
  }

  get cartridges(): Cartridge[] {
    return [...this.#occupants.values()];
  }

  /** LUN 0 is the changer, and LUN 1 is drive 0. */
  serialOf(lun: number): string {
    return this.#record.serial + String(lun).padStart(2, '0');
  }

  has(element: Element, settings: LibrarySettings = this.#record): boolean {
    const index = element.number - firstNumberOf(element.kind);
    return index >= 0 && index < settings[`${element.kind}s`];
  }

  elements(kind: Element['kind']): Element[] {
    return Array.from({ length: this.#record[`${kind}s`] }, (_, index) => ({
      kind,
      number: firstNumberOf(kind) + index,
    }));
  }

  emptyElements(kind: Element['kind']): Element[] {
    return this.elements(kind).filter((element) => !this.at(element));
  }

  at(element: Element): Cartridge | undefined {
    return this.#occupants.get(nameOf(element));
  }

  /** Only the inventory calls this, once the change is durable. */
  set(element: Element, cartridge: Cartridge | undefined): void {
    if (cartridge) this.#occupants.set(nameOf(element), cartridge);
    else this.#occupants.delete(nameOf(element));
    if (element.kind === 'drive') this.drives[element.number]!.cartridge = cartridge;
  }
}
