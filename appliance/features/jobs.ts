import { route } from '../api/route.js';
import { cancelJob, getJob, listJobs } from '../api/schema/jobs.js';
import type { Appliance, Feature } from '../feature.js';

export function jobsFeature({ jobs }: Appliance): Feature {
  return {
    routes: [
      route(listJobs, () => jobs.list()),
      route(getJob, ({ id, waitMs }) => jobs.wait(id, waitMs)),
      route(cancelJob, ({ id }) => jobs.cancel(id)),
    ],
    metrics: () => [{ name: 'jobs_running', help: 'Jobs that are running', value: jobs.running().length }],
    // A job that an admin started has told them of its failure; a scheduled one has told no one.
    problems: () =>
      [
        ...new Map(
          jobs
            .list()
            .reverse()
            .map((job) => [job.title, job]),
        ).values(),
      ]
        .filter(({ state, startedBy }) => state === 'failed' && startedBy === 'schedule')
        .map(({ title, failure }) => ({
          key: `job-failed/${title}`,
          severity: 'warning',
          message: `The scheduled job "${title}" failed: ${failure?.message}`,
        })),
  };
}
