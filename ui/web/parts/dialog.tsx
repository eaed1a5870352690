import { X } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { address } from '../data/address.js';
import type { Entered } from '../data/entered.js';
import { Store, useStore } from '../data/store.js';
import { Field, Form, type FormProps } from './form.js';
import type { Parent } from './layout.js';
import { Name } from './text.js';
import { reportFailure } from './toasts.js';

let opened = 0;
const current = new Store<{ id: number; dialog: VNode } | undefined>(undefined);
address.watch(closeDialog);

/** Takes the place of any that is open. Its props stay as they are now, so polling never disturbs a form. */
export function openDialog(dialog: VNode): void {
  current.set({ id: ++opened, dialog });
}

function closeDialog(): void {
  current.set(undefined);
}

export function DialogHost(): VNode {
  const shown = useStore(current);
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = ref.current!;
    if (!shown) return element.close();
    if (!element.open) element.showModal();
    (element.querySelector<HTMLElement>('input, select, form button') ?? element.querySelector('button'))?.focus();
  }, [shown]);
  return (
    <dialog ref={ref} aria-labelledby="dialog-title" onClose={() => ref.current!.open || closeDialog()}>
      {shown && <div key={shown.id}>{shown.dialog}</div>}
    </dialog>
  );
}

export function Dialog({ title, children }: Parent & { title: string }): VNode {
  return (
    <>
      <header class="heading">
        <h2 id="dialog-title">
          <Name of={title} />
        </h2>
        <button type="button" class="quiet" aria-label="Close" onClick={closeDialog}>
          <X />
        </button>
      </header>
      {children}
    </>
  );
}

/** Closes once `submit` is done, unless that opened another. If it was closed meanwhile, a failure is still told. */
export function FormDialog({ title, submit, ...form }: FormProps & { title: string }): VNode {
  const finish = async (entered: Entered): Promise<void> => {
    const own = current.value;
    try {
      await submit(entered);
    } catch (error) {
      if (current.value === own) throw error;
      reportFailure(error);
    }
    if (current.value === own) closeDialog();
  };
  return (
    <Dialog title={title}>
      <Form {...form} submit={finish} cancel={closeDialog} />
    </Dialog>
  );
}

interface Confirmation {
  title: string;
  verb: string;
  consequence: ComponentChildren;
  /** Must be typed out first, where backups are at stake. */
  name?: string;
  act(): Promise<unknown>;
}

export function confirm({ title, verb, consequence, name, act }: Confirmation): void {
  const submit = (entered: Entered): Promise<unknown> =>
    name === undefined || entered.text('name') === name ? act() : entered.refuse('name', `type ${name} to confirm.`);
  openDialog(
    <FormDialog title={title} verb={verb} submit={submit} isDangerous>
      <p>{consequence}</p>
      {name !== undefined && <Field name="name" label={`Type ${name} to confirm`} required />}
    </FormDialog>,
  );
}
