import { useEffect, useState, type AnchorHTMLAttributes, type MouseEvent, type ReactNode } from 'react';
import { clockReading, visible } from '../lib/format.ts';
import { navigate } from '../lib/location.ts';
import { usePreferences } from '../lib/preferences.ts';

export function Link({ to, ...rest }: { to: string } & AnchorHTMLAttributes<HTMLAnchorElement>): ReactNode {
  const follow = (event: MouseEvent): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    navigate(to);
  };
  return <a href={to} onClick={follow} {...rest} />;
}

/** Anything that came from a log. */
export function Text({
  children,
  mono,
}: {
  children: string | number | null | undefined;
  mono?: boolean;
}): ReactNode {
  if (children === null || children === undefined || children === '') return <span className="faint">–</span>;
  const text = visible(String(children));
  return (
    <bdi className={mono ? 'mono' : undefined} title={text.length > 16 ? text.slice(0, 2000) : undefined}>
      {text}
    </bdi>
  );
}

export function Time({ at, exact }: { at: string | null; exact?: boolean }): ReactNode {
  const { zone } = usePreferences();
  if (at === null) return <span className="faint">no time logged</span>;
  const [reading, name] = clockReading(Date.parse(at), zone);
  return (
    <time dateTime={at}>
      {exact ? reading : reading.slice(0, -4)} <span className="faint">{name}</span>
    </time>
  );
}

export function Page({
  title,
  actions,
  children,
}: {
  title: string;
  actions?: ReactNode;
  children: ReactNode;
}): ReactNode {
  useEffect(() => void (document.title = `${visible(title)} · Avocet`), [title]);
  return (
    <>
      <div className="page-head">
        <h1>{visible(title)}</h1>
        <div className="row">{actions}</div>
      </div>
      {children}
    </>
  );
}

export function Card({
  title,
  actions,
  flush,
  children,
}: {
  title: string;
  actions?: ReactNode;
  flush?: boolean;
  children: ReactNode;
}): ReactNode {
  return (
    <section className="card">
      <div className="card-head">
        <h2>{title}</h2>
        <div className="row">{actions}</div>
      </div>
      <div className={flush ? undefined : 'card-body'}>{children}</div>
    </section>
  );
}

/** Those with no value are left out. */
export function Facts({ items }: { items: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className="facts">
      {Object.entries(items).map(
        ([name, value]) =>
          (value || value === 0) && (
            <div key={name}>
              <dt>{visible(name)}</dt>
              <dd>
                {typeof value === 'string' || typeof value === 'number' ? <Text mono>{value}</Text> : value}
              </dd>
            </div>
          ),
      )}
    </dl>
  );
}

export function Code({ children }: { children: string }): ReactNode {
  const [copied, setCopied] = useState(false);
  const shown = children.split('\n').map(visible).join('\n');
  const copy = (): void => void navigator.clipboard.writeText(shown).then(() => setCopied(true));
  return (
    <div className="code">
      <pre>{shown}</pre>
      {isSecureContext && (
        <button className="small" onClick={copy} onBlur={() => setCopied(false)}>
          {copied ? 'Copied' : 'Copy'}
        </button>
      )}
    </div>
  );
}

export function Choice<Value extends string>(props: {
  label: string;
  value: Value;
  options: Record<Value, string>;
  onChange(value: Value): void;
}): ReactNode {
  return (
    <div className="choice" role="group" aria-label={props.label}>
      {(Object.keys(props.options) as Value[]).map((value) => (
        <button key={value} aria-pressed={value === props.value} onClick={() => props.onChange(value)}>
          {props.options[value]}
        </button>
      ))}
    </div>
  );
}
