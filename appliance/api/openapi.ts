import { z } from 'zod';
import { VERSION } from '../version.js';
import { CSRF_HEADER, SESSION_COOKIE } from './schema/access.js';
import { Job } from './schema/jobs.js';
import { API_PREFIX, Failure, type Operation, takesJson } from './schema/operation.js';

const BYTES = { 'application/octet-stream': {} };

function jsonSchema(schema: z.ZodType, io: 'input' | 'output'): z.core.JSONSchema.BaseSchema {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io, unrepresentable: 'any' });
  return rest;
}

const json = (schema: object): object => ({ 'application/json': { schema } });

/** The OpenAPI 3.1 description of these operations. */
export function describeApi(operations: Operation[]): Record<string, unknown> {
  const paths: Record<string, object> = {};
  for (const operation of operations) {
    const path = operation.path.replace(/:(\w+)/g, '{$1}');
    paths[path] = { ...paths[path], [operation.method.toLowerCase()]: describeOperation(operation) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Capstan', version: VERSION },
    servers: [{ url: API_PREFIX }],
    security: [{ token: [] }, { session: [] }],
    paths,
    components: {
      schemas: { Failure: jsonSchema(Failure, 'output'), Job: jsonSchema(Job, 'output') },
      securitySchemes: {
        token: { type: 'http', scheme: 'bearer' },
        session: {
          type: 'apiKey',
          in: 'cookie',
          name: SESSION_COOKIE,
          description: `Changes also need ${CSRF_HEADER}.`,
        },
      },
    },
  };
}

function describeOperation(operation: Operation): object {
  const { kind, summary, method, path, permission } = operation;
  const { properties = {}, required = [] } = jsonSchema(operation.params, 'input');
  const inPath = (name: string): boolean => path.split('/').includes(`:${name}`);
  const inBody = (name: string): boolean => takesJson(operation) && !inPath(name);
  const fields = Object.entries(properties);
  const body = {
    type: 'object',
    properties: Object.fromEntries(fields.filter(([name]) => inBody(name))),
    required: required.filter(inBody),
  };
  return {
    operationId: `${method.toLowerCase()}${path}`.replace(/\W+(\w)/g, (_, letter: string) => letter.toUpperCase()),
    summary,
    tags: [path.split('/')[1]],
    'x-permission': permission,
    ...(permission === 'anyone' && { security: [] }),
    parameters: fields
      .filter(([name]) => !inBody(name))
      .map(([name, schema]) => ({
        name,
        in: inPath(name) ? 'path' : 'query',
        required: required.includes(name),
        ...(['array', 'object'].includes(Object(schema).type) ? { content: json(Object(schema)) } : { schema }),
      })),
    ...(fields.some(([name]) => inBody(name)) && { requestBody: { required: true, content: json(body) } }),
    ...(kind === 'upload' && { requestBody: { required: true, content: BYTES } }),
    responses: {
      ...describeSuccess(operation),
      default: { description: 'What went wrong', content: json({ $ref: '#/components/schemas/Failure' }) },
    },
  };
}

function describeSuccess({ kind, result }: Operation): object {
  if (kind === 'download') return { 200: { description: 'The bytes', content: BYTES } };
  if (kind !== 'job') return { 200: { description: 'Done', content: json(jsonSchema(result, 'output')) } };
  const job = { $ref: '#/components/schemas/Job', properties: { result: jsonSchema(result, 'output') } };
  return { 202: { description: 'Started. Follow it at /jobs/{id}', content: json(job) } };
}
