import { getPriority, setPriority } from 'node:os';
import { parentPort } from 'node:worker_threads';
import { type JobReply, type JobRequest, runJob } from './jobs.js';

/** A job's result owns its arrays, so they are handed over and not copied. */
function buffersOf(result: unknown): ArrayBuffer[] {
  if (ArrayBuffer.isView(result)) return [result.buffer as ArrayBuffer];
  return Object.values(result ?? {}).flatMap((value) => (ArrayBuffer.isView(value) ? buffersOf(value) : []));
}

// On Linux this is the thread's own priority. A client that waits for each answer must not queue behind bulk work.
setPriority(Math.min(getPriority() + 10, 19));

const port = parentPort!;
port.on('message', (request: JobRequest) => {
  try {
    const result = runJob(request);
    port.postMessage({ result } satisfies JobReply, buffersOf(result));
  } catch (error) {
    port.postMessage({ error } satisfies JobReply);
  }
});
