import { z } from 'zod';
import { call, nothing } from './operation.js';

export const getOpenApi = call({
  summary: 'Describe this API in OpenAPI 3.1',
  method: 'GET',
  path: '/openapi.json',
  permission: 'read',
  params: nothing,
  result: z.record(z.string(), z.unknown()),
});
