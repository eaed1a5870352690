import { CopyPlus, Lock, LockOpen, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { type Entry, listFiles, putFile, removeFile } from '../../../../appliance/api/schema/files.js';
import { lockPath, unlockPath } from '../../../../appliance/api/schema/locks.js';
import { clonePath } from '../../../../appliance/api/schema/snapshots.js';
import { unless } from '../../../../common/errors.js';
import { formatCount } from '../../../../common/quantities.js';
import { api, runJob } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { Action } from '../../parts/action.js';
import { confirm, FormDialog } from '../../parts/dialog.js';
import { Check, Field } from '../../parts/form.js';
import { LockDialog } from '../../parts/retention.js';
import { report } from '../../parts/toasts.js';

export function LockActions({ path, subject, canLift }: { path: string; subject: string; canLift: boolean }): VNode {
  const lift = (): void =>
    confirm({
      title: `Unlock ${path}?`,
      verb: 'Unlock',
      consequence: 'Its governance locks are lifted, and the audit log says by whom. Compliance locks stay.',
      act: async () => report(`Lifted ${formatCount((await api.call(unlockPath, { path })).count, 'lock')}.`),
    });
  const dialog = <LockDialog subject={path} lock={(lock) => api.call(lockPath, { path, ...lock })} />;
  return (
    <>
      {canLift && <Action label="Unlock" icon={LockOpen} subject={subject} does={lift} />}
      <Action label="Lock" icon={Lock} subject={subject} opens={dialog} />
    </>
  );
}

export function CloneAction({ path, subject }: { path: string; subject: string }): VNode {
  const original = path.replace(/^([^/]+)\/\.snapshots\/[^/]+/, '$1');
  const submit = async (entered: Entered): Promise<void> => {
    await runJob(clonePath, { from: path, to: entered.raw('to') });
    report(`Copied to ${entered.raw('to')}.`);
  };
  const dialog = (
    <FormDialog title={`Copy ${path}`} verb="Copy" submit={submit}>
      <Field
        name="to"
        label="To"
        initial={`${original}.copy`}
        hint="SHARE/PATH, which must not exist. No data is stored again."
        required
      />
    </FormDialog>
  );
  return <Action label="Copy" icon={CopyPlus} subject={subject} opens={dialog} />;
}

export function DeleteAction({ path, entry }: { path: string; entry: Entry }): VNode {
  const recursive = entry.kind === 'directory';
  const ask = (): void =>
    confirm({
      title: `Delete ${path}?`,
      verb: 'Delete it for good',
      consequence: `The ${recursive ? 'directory, with all that it holds,' : 'file'} is deleted. This cannot be undone.`,
      name: recursive ? 'delete' : undefined,
      act: () => api.call(removeFile, { path, recursive }),
    });
  return <Action label="Delete" icon={Trash2} subject={entry.name} does={ask} />;
}

export function UploadDialog({ directory }: { directory: string }): VNode {
  const submit = async (entered: Entered): Promise<void> => {
    const file = entered.file('file');
    const path = `${directory}/${file.name}`;
    if (!entered.flag('replace') && (await api.call(listFiles, { path, limit: 1 }).catch(unless('not-found')))) {
      entered.refuse('replace', `there is already a ${path}.`);
    }
    await api.upload(putFile, { path }, file);
    report(`Stored ${path}.`);
  };
  return (
    <FormDialog title={`Upload to ${directory}`} verb="Upload" submit={submit}>
      <Field name="file" label="File" type="file" required />
      <Check name="replace" label="Replace a file of the same name" />
    </FormDialog>
  );
}
