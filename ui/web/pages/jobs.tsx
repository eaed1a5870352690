import type { VNode } from 'preact';
import { cancelJob, type Job, listJobs } from '../../../appliance/api/schema/jobs.js';
import { formatDuration } from '../../../common/quantities.js';
import { api } from '../data/api.js';
import { LIVE_MS, useQuery } from '../data/query.js';
import { Action } from '../parts/action.js';
import { Badge, Card, Loaded, Page } from '../parts/layout.js';
import { JobProgress } from '../parts/progress.js';
import { Table } from '../parts/table.js';
import { Ago, Message, Name } from '../parts/text.js';

const TONES = { running: 'neutral', done: 'ok', failed: 'critical', cancelled: 'warning' } as const;

export function JobsPage(): VNode {
  return (
    <Page title="Jobs">
      <Card>
        <Loaded query={useQuery(listJobs, {}, LIVE_MS)}>
          {(jobs) => (
            <Table
              rows={jobs}
              keyOf={({ id }) => id}
              columns={{
                Job: summaryOf,
                State: ({ state }) => <Badge tone={TONES[state]}>{state}</Badge>,
                By: ({ startedBy }) => <Name of={startedBy} />,
                Started: ({ startedAtMs }) => <Ago timeMs={startedAtMs} />,
                Time: ({ startedAtMs, endedAtMs = Date.now() }) => formatDuration(endedAtMs - startedAtMs),
              }}
              figures={['Time']}
              actions={({ id, state }) =>
                state === 'running' && <Action label="Cancel" does={() => api.call(cancelJob, { id })} />
              }
              empty="No job has run since the daemon started. Collections, scrubs, repairs and off-site syncs appear here."
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}

function summaryOf(job: Job): VNode {
  return (
    <div>
      <Name of={job.title} />
      {job.state === 'running' && <JobProgress job={job} />}
      {job.state === 'failed' && job.failure && (
        <small>
          <Message text={job.failure.message} />
        </small>
      )}
    </div>
  );
}
