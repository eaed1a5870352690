import type { VNode } from 'preact';
import type { Status } from '../../../../appliance/api/schema/status.js';
export function Vitals({ status }: { status: Status; writtenAtMs: number | undefined }): VNode {
  return <div>{status.health}</div>;
}
