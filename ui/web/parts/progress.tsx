import type { VNode } from 'preact';
import { describeProgress, type Job, listJobs } from '../../../appliance/api/schema/jobs.js';
import type { Operation, Params, Result } from '../../../appliance/api/schema/operation.js';
import { api, finishJob } from '../data/api.js';
import { LIVE_MS, useQuery } from '../data/query.js';
import { Card } from './layout.js';
import { Name } from './text.js';
import { report, reportFailure } from './toasts.js';

export function RunningJobs(): VNode | null {
  const running = useQuery(listJobs, {}, LIVE_MS).data?.filter(({ state }) => state === 'running') ?? [];
  if (running.length === 0) return null;
  return (
    <Card title="Running">
      {running.map((job) => (
        <div key={job.id}>
          <Name of={job.title} />
          <JobProgress job={job} />
        </div>
      ))}
    </Card>
  );
}

export function JobProgress({ job: { title, progress } }: { job: Job }): VNode {
  return (
    <div class="job-progress">
      {progress?.total ? (
        <progress aria-label={title} value={progress.done} max={progress.total} />
      ) : (
        <progress aria-label={title} />
      )}
      {progress && (
        <small>
          {progress.phase && `${progress.phase}: `}
          {describeProgress(progress)}
        </small>
      )}
    </div>
  );
}

/** Starts a job that may take hours, and tells of its end on whichever page is open by then. */
export async function startJob<O extends Operation<'job'>>(
  operation: O,
  params: Params<O>,
  tell: (result: Result<O>) => void,
): Promise<void> {
  const started = await api.start(operation, params);
  report(`Started: ${started.title}.`, 'neutral');
  finishJob<O>(started).then(tell, reportFailure);
}
