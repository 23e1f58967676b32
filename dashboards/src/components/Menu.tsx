import { useRef, type ReactNode } from 'react';

/** It closes on Escape, on following one of its links, and when the focus leaves it. */
export function Menu({ label, children }: { label: string; children: ReactNode }): ReactNode {
  const menu = useRef<HTMLDetailsElement>(null);
  const close = (): void => menu.current?.removeAttribute('open');
  return (
    <details
      ref={menu}
      className="menu"
      onKeyDown={({ key }) => key === 'Escape' && close()}
      onBlur={({ relatedTarget, currentTarget }) => currentTarget.contains(relatedTarget) || close()}
      onSubmit={close}
      onClick={({ target }) => target instanceof Element && target.closest('a') && close()}
    >
      <summary>{label}</summary>
      <div className="menu-body" tabIndex={-1}>
        {children}
      </div>
    </details>
  );
}
