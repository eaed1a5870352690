import { z } from 'zod';
import { formatBytes, formatDuration, parseBytes, parseDuration } from '../../common/quantities.js';
import { Settings } from './schema.js';

type Shape = z.core.JSONSchema.BaseSchema;

/** Every table and key of the settings file, by its dotted name. */
export function settingKeys(): Map<string, Shape> {
  const entriesOf = ({ properties = {} }: Shape): [string, Shape][] =>
    Object.entries(properties as Record<string, Shape>).flatMap(([key, inner]) => [
      [key, inner],
      ...entriesOf(inner).map(([name, shape]): [string, Shape] => [`${key}.${name}`, shape]),
    ]);
  return new Map(entriesOf(z.toJSONSchema(Settings, { io: 'input', unrepresentable: 'any' })));
}

/** Settings as lines of TOML, which read back as the same. */
export function settingLines(settings: unknown): string[] {
  const keys = settingKeys();
  const linesOf = (value: unknown, name: string): string[] =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? Object.entries(value).flatMap(([key, inner]) => linesOf(inner, name ? `${name}.${key}` : key))
      : [`${name} = ${JSON.stringify(written(value, keys.get(name)?.unit))}`];
  return linesOf(settings, '');
}

function written(value: unknown, unit: unknown): unknown {
  if (typeof value !== 'number') return value;
  if (unit === 'bytes') return parseBytes(formatBytes(value)) === value ? formatBytes(value) : value;
  if (unit === 'ms') return parseDuration(formatDuration(value)) === value ? formatDuration(value) : `${value / 1000}s`;
  return value;
}
