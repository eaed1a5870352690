// RFC 7143, 11.5 and 11.6.
import { lunNumber, type TaskManagement } from './pdu.js';
import type { TaskSet } from './task-set.js';

const ACTION = { abortTask: 1, abortTaskSet: 2, clearTaskSet: 4, resetUnit: 5, warmReset: 6, reassignTask: 8 };
const OUTCOME = { complete: 0, noSuchTask: 1, noSuchLun: 2, cannotReassign: 4, notSupported: 5 };

/** Carries out a request, and returns the response code. A tape command that has started is never cut short. */
export async function manageTasks(tasks: TaskSet, request: ReturnType<typeof TaskManagement.read>): Promise<number> {
  const { action, referencedTag } = request;
  const lun = lunNumber(request.lun);
  switch (action) {
    case ACTION.abortTask: {
      const count = await tasks.abort((task) => task.request.taskTag === referencedTag);
      return count > 0 ? OUTCOME.complete : OUTCOME.noSuchTask;
    }
    case ACTION.abortTaskSet:
    case ACTION.clearTaskSet:
    case ACTION.resetUnit:
      if (!tasks.target.has(lun)) return OUTCOME.noSuchLun;
      await tasks.abort((task) => task.lun === lun);
      if (action === ACTION.resetUnit) await tasks.target.reset(lun);
      return OUTCOME.complete;
    case ACTION.warmReset:
      await tasks.abort(() => true);
      await tasks.target.reset();
      return OUTCOME.complete;
    case ACTION.reassignTask:
      return OUTCOME.cannotReassign;
    default:
      return OUTCOME.notSupported;
  }
}
