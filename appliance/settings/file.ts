import { closest, distance } from 'fastest-levenshtein';
import { type AST, getStaticTOMLValue, ParseError, parseTOML } from 'toml-eslint-parser';
import type { z } from 'zod';
import { CapstanError } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import { settingKeys } from './keys.js';
import { Settings } from './schema.js';

const MAX_FILE_BYTES = 1 * MiB;

/** Reads a settings file. An error names `path` and the line. */
export function parseSettings(bytes: Uint8Array, path: string): Settings {
  const refuse = (line: number, reason: string): never => {
    throw new CapstanError('invalid', `${path}, line ${line}: ${reason}`);
  };
  if (bytes.length > MAX_FILE_BYTES) refuse(1, 'a settings file holds at most 1 MiB. Is this the right file?');
  const text = decode(bytes);
  const unreadable = text.indexOf('\ufffd');
  if (unreadable >= 0)
    refuse(text.slice(0, unreadable).split('\n').length, 'this is not UTF-8 or UTF-16. Save the file as UTF-8.');

  let tree: AST.TOMLProgram;
  try {
    tree = parseTOML(text);
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    return refuse(
      error.lineNumber,
      `${error.message.toLowerCase()}. ${syntaxAdvice(text.split('\n')[error.lineNumber - 1] ?? '')}`,
    );
  }

  const given = getStaticTOMLValue(tree);
  const parsed = Settings.safeParse(given);
  if (parsed.success) return parsed.data;
  // A misspelt key also shows as a missing one, and is the better of the two to report.
  const issue = parsed.error.issues.find(({ code }) => code === 'unrecognized_keys') ?? parsed.error.issues[0]!;
  const keyPath = [...issue.path, ...(issue.code === 'unrecognized_keys' ? [issue.keys[0]!] : [])].map(String);
  const isMissing = keyPath.reduce<unknown>((table, key) => Object(table)[key], given) === undefined;
  return refuse(
    lineOf(keyPath, tree),
    isMissing ? `${keyPath.join('.')} is missing.` : explain(issue, keyPath.join('.')),
  );
}

/** Editors on Windows add byte-order marks and write UTF-16, which without a mark shows by its NULs. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const encoding = first === 0xfe || first === 0 ? 'utf-16be' : first === 0xff || second === 0 ? 'utf-16le' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes).replace(/\r+\n?/g, '\n');
}

function syntaxAdvice(line: string): string {
  if (/^\s*```/.test(line)) return 'Remove the code fence that was copied with the settings.';
  if (/"[^"]*\\/.test(line)) return "Put text that holds a backslash in single quotes (').";
  if (/[\u2018-\u201f]/.test(line)) return 'Use straight quotes (") in place of curly ones.';
  if (/[\u00a0\u200b\u202f\ufeff]/.test(line))
    return 'Remove the invisible character or non-breaking space on this line.';
  return 'A line is [table] or key = value, with quotes round any text, size or duration.';
}

/** The line of this key, or else of the nearest table around it. */
function lineOf(keyPath: string[], tree: AST.TOMLProgram): number {
  const lines = new Map<string, number>();
  const visit = (nodes: (AST.TOMLTable | AST.TOMLKeyValue)[], prefix: string[]): void => {
    for (const node of nodes) {
      const path = [...prefix];
      for (const part of getStaticTOMLValue(node.key)) {
        path.push(part);
        if (!lines.has(path.join('.'))) lines.set(path.join('.'), node.loc.start.line);
      }
      const inner = node.type === 'TOMLTable' ? node : node.value;
      if ('body' in inner) visit(inner.body, path);
    }
  };
  visit(tree.body[0].body, []);
  return keyPath.map((_, index) => lines.get(keyPath.slice(0, index + 1).join('.'))).findLast(Boolean) ?? 1;
}

function explain(issue: z.core.$ZodIssue, name: string): string {
  if (issue.code === 'unrecognized_keys') return `there is no setting "${name}". ${suggestion(name)}`;
  if (issue.code === 'invalid_value') return `${name} must be one of "${issue.values.join('", "')}".`;
  if (issue.code === 'invalid_type' && issue.expected === 'boolean')
    return `${name} must be true or false, with no quotes.`;
  return `${name}${issue.message.startsWith('must') ? '' : ':'} ${issue.message.replace(/^Invalid (input|option): /, '')}.`;
}

function suggestion(name: string): string {
  const known = [...settingKeys().keys()];
  const last = (dotted: string): string => dotted.split('.').at(-1)!;
  const nearest = closest(name, known);
  // A key that is spelt right may lie under the wrong table.
  const guess =
    distance(name, nearest) <= Math.max(2, last(name).length / 2)
      ? nearest
      : known.find((other) => last(other) === last(name));
  return guess ? `Did you mean "${guess}"?` : `The nearest is "${nearest}"; docs/administration.md lists them.`;
}
