import type { Request } from 'express';
import { z } from 'zod';
import { CapstanError } from '../../common/errors.js';
import { type Operation, takesJson } from './schema/operation.js';

/** Gathers an operation's parameters from the path and the query or body, and checks them. */
export function readParams(operation: Operation, request: Request): Record<string, unknown> {
  const json = takesJson(operation);
  const fromUrl = Object.entries({ ...(json ? {} : request.query), ...request.params }).map(([name, text]) => [
    name,
    fromText(operation.params.shape[name], text),
  ]);
  const given = { ...(json ? request.body : {}), ...Object.fromEntries(fromUrl) };

  const unknown = Object.keys(given).find((name) => !Object.hasOwn(operation.params.shape, name));
  if (unknown !== undefined) throw new CapstanError('invalid', `there is no parameter "${unknown}".`);
  const parsed = operation.params.safeParse(given);
  if (parsed.success) return parsed.data;
  const { path, message } = parsed.error.issues[0]!;
  throw new CapstanError(
    'invalid',
    `invalid ${path.join('.') || 'request'}: ${message.replace('Invalid input: ', '')}.`,
  );
}

/** A URL holds only text, so other values come as JSON. So may a string, in quotes. */
function fromText(schema: unknown, text: unknown): unknown {
  if (!(schema instanceof z.ZodType) || typeof text !== 'string') return text;
  const wantsText = !text.startsWith('"') && schema.safeParse(text).error?.issues[0]?.code !== 'invalid_type';
  try {
    return wantsText ? text : JSON.parse(text);
  } catch {
    return text;
  }
}
