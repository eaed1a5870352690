import { z } from 'zod';
import { call, nothing } from './operation.js';

export const changePoolKey = call({
  summary: "Wrap the pool's data key with another key file, which the appliance reads at every start from then on",
  method: 'PUT',
  path: '/pool/key',
  permission: 'admin',
  params: z.object({
    keyFile: z.string().max(4096).startsWith('/', 'must be an absolute path').describe('A file on the appliance'),
  }),
  result: nothing,
});
