import { useEffect, useId, useRef, useState, type ReactNode, type SubmitEvent } from 'react';
import { useAction } from '../lib/api.ts';
import { Failure } from './states.tsx';

export type FormValues = Partial<Record<string, string>>;

interface FormProps {
  /** On the button that opens the form. */
  label: string;
  title: string;
  submit: string;
  small?: boolean;
  onSubmit(values: FormValues): Promise<unknown>;
  children: ReactNode;
}

function FormDialog({ title, submit, onSubmit, children, close }: FormProps & { close(): void }): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  const action = useAction(onSubmit);
  useEffect(() => dialog.current?.showModal(), []);
  const send = (event: SubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    action.mutate(Object.fromEntries(new FormData(event.currentTarget)) as FormValues, {
      onSuccess: () => dialog.current?.close(),
    });
  };
  return (
    <dialog ref={dialog} onClose={close} aria-labelledby={heading}>
      <form className="stack" onSubmit={send}>
        <h2 id={heading}>{title}</h2>
        {children}
        <Failure error={action.error} />
        <div className="row end">
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          <button className="primary" disabled={action.isPending}>
            {submit}
          </button>
        </div>
      </form>
    </dialog>
  );
}

/** A button that opens a form in a dialog. */
export function FormButton(props: FormProps): ReactNode {
  const [open, setOpen] = useState(false);
  return (
    <>
      <button
        className={props.small ? 'small' : undefined}
        aria-haspopup="dialog"
        onClick={() => setOpen(true)}
      >
        {props.label}
      </button>
      {open && <FormDialog {...props} close={() => setOpen(false)} />}
    </>
  );
}

interface FieldProps {
  label: string;
  name: string;
  value?: string | undefined;
  required?: boolean;
  /** Labels by value, for a list to choose from. */
  options?: Record<string, string>;
}

export function Field({ label, name, value, required, options }: FieldProps): ReactNode {
  return (
    <label className="field">
      {label}
      {options ? (
        <select name={name} defaultValue={value}>
          {Object.entries(options).map(([option, text]) => (
            <option key={option} value={option}>
              {text}
            </option>
          ))}
        </select>
      ) : (
        <input name={name} defaultValue={value} required={required} autoComplete="off" />
      )}
    </label>
  );
}
