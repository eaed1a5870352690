import type { ComponentChildren, InputHTMLAttributes, VNode } from 'preact';
import { useId, useRef, useState } from 'preact/hooks';
import { messageOf } from '../../../common/errors.js';
import { Entered } from '../data/entered.js';
import { Failure, type Parent } from './layout.js';

export interface FormProps extends Parent {
  /** What the button says. */
  verb: string;
  isDangerous?: boolean;
  submit(entered: Entered): Promise<unknown>;
  cancel?(): void;
}

/** If `submit` fails, the form shows why and keeps what was typed. */
export function Form({ verb, isDangerous, submit, cancel, children }: FormProps): VNode {
  const [state, setState] = useState<{ isBusy?: boolean; error?: string }>({});
  // State changes only at the next render, and a second press can come sooner.
  const isSending = useRef(false);
  const send = async (form: HTMLFormElement): Promise<void> => {
    isSending.current = true;
    setState({ isBusy: true });
    try {
      await submit(new Entered(form));
      setState({});
    } catch (error) {
      setState({ error: messageOf(error) });
    }
    isSending.current = false;
  };
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        if (!isSending.current) void send(event.currentTarget);
      }}
    >
      {children}
      <Failure text={state.error} />
      <div class="actions">
        {cancel && (
          <button type="button" onClick={cancel}>
            {state.isBusy ? 'Hide' : 'Cancel'}
          </button>
        )}
        <button type="submit" class={isDangerous ? 'danger' : 'primary'} aria-busy={state.isBusy}>
          {verb}
        </button>
      </div>
    </form>
  );
}

interface Labelled {
  name: string;
  label: ComponentChildren;
  hint?: ComponentChildren;
}

function Labelling({ label, hint, children }: Omit<Labelled, 'name'> & { children(ids: object): VNode }): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, 'aria-describedby': hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

type FieldProps = Labelled &
  Pick<InputHTMLAttributes, 'required' | 'placeholder' | 'autocomplete' | 'autofocus' | 'minLength'> & {
    type?: 'text' | 'password' | 'number' | 'datetime-local' | 'file';
    initial?: string | number;
  };

export function Field({ label, hint, initial, type = 'text', ...input }: FieldProps): VNode {
  const typed = { type, defaultValue: initial?.toString() } as object;
  return (
    <Labelling label={label} hint={hint}>
      {(ids) => <input autocomplete="off" autocapitalize="none" spellcheck={false} {...ids} {...typed} {...input} />}
    </Labelling>
  );
}

interface SelectProps extends Labelled {
  /** Labels by their values. */
  options: Record<string, string>;
  initial?: string | number;
  onChange?(value: string): void;
}

export function Select({ name, label, hint, options, initial, onChange }: SelectProps): VNode {
  const [chosen, setChosen] = useState(initial?.toString() ?? Object.keys(options)[0]);
  const choose = (value: string): void => {
    setChosen(value);
    onChange?.(value);
  };
  return (
    <Labelling label={label} hint={hint}>
      {(ids) => (
        <select {...ids} name={name} value={chosen} onChange={(event) => choose(event.currentTarget.value)}>
          {Object.entries(options).map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Labelling>
  );
}

export const optionsOf = (names: string[]): Record<string, string> =>
  Object.fromEntries(names.map((name) => [name, name]));

interface CheckProps extends Labelled {
  value?: string;
  initial?: boolean;
  required?: boolean;
  onChange?(isTicked: boolean): void;
}

export function Check({ label, hint, initial, onChange, ...input }: CheckProps): VNode {
  return (
    <label class="check">
      <input
        type="checkbox"
        defaultChecked={initial}
        onChange={(event) => onChange?.(event.currentTarget.checked)}
        {...input}
      />
      <span>
        {label}
        {hint && <small>{hint}</small>}
      </span>
    </label>
  );
}

export function Checks({ name, label, all, initial }: Labelled & { all: string[]; initial: string[] }): VNode | null {
  if (all.length === 0) return null;
  return (
    <fieldset class="checks">
      <legend>{label}</legend>
      {all.map((value) => (
        <Check key={value} name={name} label={value} value={value} initial={initial.includes(value)} />
      ))}
    </fieldset>
  );
}

/** Fields side by side, where there is room. */
export function Row({ children }: Parent): VNode {
  return <div class="fields">{children}</div>;
}

/** Read it with `Entered.newPassword`. */
export function NewPassword({ required = true }: { required?: boolean }): VNode {
  const shared = { type: 'password', autocomplete: 'new-password', required } as const;
  return (
    <Row>
      <Field name="password" label="New password" hint={!required && 'Leave it empty to keep it.'} {...shared} />
      <Field name="repeated" label="Repeat it" {...shared} />
    </Row>
  );
}
