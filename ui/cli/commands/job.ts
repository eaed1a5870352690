import { cancelJob, describeProgress, getJob, listJobs } from '../../../appliance/api/schema/jobs.js';
import { formatDuration, formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { table } from '../table.js';
import { wholeNumber } from '../values.js';

export function jobCommands(program: Command, cli: Cli): void {
  const group = program.command('job').description('follow and cancel long-running work');

  group
    .command('list')
    .description('list the running and recent jobs')
    .examples('capstan job list')
    .action(async () => {
      cli.show(await cli.api.call(listJobs, {}), (jobs) =>
        table(
          jobs,
          {
            ID: (job) => job.id,
            JOB: (job) => job.title,
            STATE: (job) => job.state,
            STARTED: (job) => formatTime(job.startedAtMs),
            BY: (job) => job.startedBy,
            TIME: (job) => formatDuration((job.endedAtMs ?? Date.now()) - job.startedAtMs),
            DETAIL: (job) => job.failure?.message ?? (job.progress && describeProgress(job.progress)),
          },
          'No job has run since the daemon started.',
        ),
      );
    });

  group
    .command('wait')
    .description("show a job's progress until it ends")
    .argument('<id>', 'the job', wholeNumber)
    .examples('capstan job wait 3')
    .action(async (id: number) => {
      const job = await cli.api.call(getJob, { id });
      cli.show(await cli.follow(job), () => `"${job.title}" is done.`);
    });

  group
    .command('cancel')
    .description('stop a running job')
    .argument('<id>', 'the job', wholeNumber)
    .examples('capstan job cancel 3')
    .action(async (id: number) => {
      cli.show(await cli.api.call(cancelJob, { id }), (job) => `"${job.title}" has ended: ${job.state}.`);
    });
}
