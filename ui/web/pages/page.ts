import type { Status } from '../../../appliance/api/schema/status.js';
import type { Query } from '../data/query.js';

export interface PageProps {
  /** Of the address, after the section's name. */
  parts: string[];
  status: Query<Status>;
}
