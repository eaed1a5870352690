import { CapstanError } from '../../../common/errors.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, parseBytes, parseDuration, SECOND_MS } from '../../../common/quantities.js';
import { GiB, KiB, MiB, TiB } from '../../../common/units.js';

/** What was entered in a form. The readers give undefined for an empty field, and throw for a wrong one. */
export class Entered {
  readonly #data: FormData;

  constructor(private readonly form: HTMLFormElement) {
    this.#data = new FormData(form);
  }

  /** Exactly as typed, for a password. */
  raw(name: string): string {
    return String(this.#data.get(name) ?? '');
  }

  text<T extends string = string>(name: string): T {
    return this.raw(name).trim() as T;
  }

  optional<T extends string = string>(name: string): T | undefined {
    return this.text<T>(name) || undefined;
  }

  /** A password that was typed twice, as `NewPassword` asks. */
  newPassword(): string {
    if (this.raw('password') !== this.raw('repeated')) this.refuse('repeated', 'the two passwords differ.');
    return this.raw('password');
  }

  flag(name: string): boolean {
    return this.#data.has(name);
  }

  /** The ticked boxes of that name. */
  ticked(name: string): string[] {
    return this.#data.getAll(name).map(String);
  }

  words(name: string): string[] {
    return this.raw(name).match(/[^\s,]+/g) ?? [];
  }

  file(name: string): File {
    return this.#data.get(name) as File;
  }

  number(name: string): number | undefined {
    return this.#parse(name, (text) => (/^\d{1,15}$/.test(text) ? Number(text) : undefined), 'a whole number');
  }

  bytes(name: string): number | undefined {
    return this.#parse(name, parseBytes, 'a size such as 500GB or 1.5 TiB');
  }

  durationMs(name: string): number | undefined {
    return this.#parse(name, parseDuration, 'a duration such as 90m, 26h or 30d');
  }

  /** From a `datetime-local` field. */
  timeMs(name: string): number | undefined {
    return this.#parse(name, (text) => Date.parse(text) || undefined, 'a date and time');
  }

  refuse(name: string, message: string): never {
    const field = this.form.elements.namedItem(name);
    if (field instanceof HTMLElement) field.focus();
    throw new CapstanError('invalid', message);
  }

  #parse(name: string, parse: (text: string) => number | undefined, wanted: string): number | undefined {
    const text = this.text(name);
    return text === '' ? undefined : (parse(text) ?? this.refuse(name, `"${text}" is not ${wanted}.`));
  }
}

/** Text for a field that reads back as the same value, so that saving a form changes only what was edited. */
const exactly =
  (units: Record<string, number>, smallest: (value: number) => string) =>
  (value: number | null | undefined): string => {
    if (value === null || value === undefined) return '';
    const whole = Object.entries(units).find(([, size]) => value % size === 0);
    return whole ? `${value / whole[1]}${whole[0]}` : smallest(value);
  };

export const exactBytes = exactly({ TiB, TB: 1e12, GiB, GB: 1e9, MiB, MB: 1e6, KiB }, String);
export const exactDuration = exactly({ d: DAY_MS, h: HOUR_MS, m: MINUTE_MS }, (ms) => `${ms / SECOND_MS}s`);
