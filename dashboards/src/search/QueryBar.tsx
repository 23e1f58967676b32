import { useDeferredValue, useEffect, useRef, useState, type KeyboardEvent, type ReactNode } from 'react';
import type { FacetsAnswer } from '../../../api/routes/aggregates.ts';
import type { FieldInfo } from '../../../api/routes/search.ts';
import { ApiError, useApi } from '../lib/api.ts';
import { number, sentenceCase, visible } from '../lib/format.ts';
import { term, type Scope } from '../lib/links.ts';
import { setParams, useParams } from '../lib/location.ts';

interface Completion {
  text: string;
  hint: string;
}

/** The word that ends at the caret, as a field and perhaps the start of its value. */
const WORD = /(?:^|[\s(])-?(([a-z]*)(?::([^\s"()*]*))?)$/;

function useCompletions(scope: Scope, typed: string): { start: number; items: Completion[] } {
  const { from, to } = useParams();
  const [, word = '', name = '', prefix] = WORD.exec(typed) ?? [];
  const fields = useApi<{ items: FieldInfo[] }>('fields').data?.items ?? [];
  const field = prefix === undefined ? undefined : fields.find((one) => one.name === name);
  const values = useApi<FacetsAnswer>(
    `${scope}/facets`,
    { fields: name, prefix, from, to, limit: 8 },
    { enabled: field !== undefined },
  );
  const items = field
    ? (values.data?.facets[name] ?? []).map(({ value, count }) => ({
        text: `${term(name, value)} `,
        hint: number(count),
      }))
    : fields
        .filter((one) => prefix === undefined && name && one.name.startsWith(name))
        .map((one) => ({ text: `${one.name}:`, hint: one.about }));
  return { start: typed.length - word.length, items: items.slice(0, 8) };
}

/** `error` is what the server said of the query in the URL. */
export function QueryBar({ scope, error }: { scope: Scope; error: Error | null }): ReactNode {
  const { q = '' } = useParams();
  const input = useRef<HTMLInputElement>(null);
  const [text, setText] = useState(q);
  const [caret, setCaret] = useState<number | null>(null);
  const [chosen, setChosen] = useState(-1);
  const typed = caret === null ? '' : text.slice(0, caret);
  const deferred = useDeferredValue(typed);
  const completions = useCompletions(scope, deferred);
  const items = deferred === typed ? completions.items : [];
  useEffect(() => setText(q), [q]);
  useEffect(() => {
    const focus = (event: globalThis.KeyboardEvent): void => {
      if (
        event.key !== '/' ||
        event.target instanceof HTMLInputElement ||
        event.target instanceof HTMLTextAreaElement
      )
        return;
      event.preventDefault();
      input.current?.focus();
    };
    addEventListener('keydown', focus);
    return () => removeEventListener('keydown', focus);
  }, []);

  const edit = (next: string, at: number | null): void => {
    setText(next);
    setCaret(at);
    setChosen(-1);
  };
  const complete = (item: Completion): void =>
    edit(
      text.slice(0, completions.start) + item.text + text.slice(typed.length),
      completions.start + item.text.length,
    );
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = { ArrowDown: 1, ArrowUp: items.length - 1 }[event.key];
    const item = items[chosen];
    if (step && items.length) setChosen((chosen + step) % items.length);
    else if (item && (event.key === 'Enter' || event.key === 'Tab')) complete(item);
    else if (event.key === 'Escape') setCaret(null);
    else return;
    event.preventDefault();
  };

  const { position, length = 1, suggestion = '' } = error instanceof ApiError && text === q ? error.body : {};
  const faulty = position !== undefined && position <= q.length;
  return (
    <form
      className="query"
      role="search"
      onSubmit={(event) => {
        event.preventDefault();
        setCaret(null);
        setParams({ q: text.trim() });
      }}
    >
      <div className="query-input">
        <input
          ref={input}
          role="combobox"
          aria-label="Query"
          aria-expanded={items.length > 0}
          aria-controls="completions"
          aria-activedescendant={chosen < 0 ? undefined : `completion-${chosen}`}
          aria-invalid={faulty}
          placeholder="stype:httpd_t perm:(read OR open) -host:web-01      Press / to type here"
          spellCheck={false}
          autoComplete="off"
          value={text}
          onChange={({ target }) => edit(target.value, target.selectionStart)}
          onKeyDown={onKeyDown}
          onBlur={() => setCaret(null)}
        />
        <ul
          id="completions"
          role="listbox"
          aria-label="Completions"
          hidden={items.length === 0}
          onMouseDown={(event) => event.preventDefault()}
        >
          {items.map((item, at) => (
            <li
              key={item.text}
              id={`completion-${at}`}
              role="option"
              aria-selected={at === chosen}
              onClick={() => complete(item)}
            >
              <span className="mono">{visible(item.text)}</span> <span className="faint">{item.hint}</span>
            </li>
          ))}
        </ul>
      </div>
      <button className="primary">Search</button>
      {faulty && (
        <p className="query-fault" role="alert">
          <span className="mono">
            {q.slice(0, position)}
            <mark>{q.slice(position, position + length) || ' '}</mark>
            {q.slice(position + length)}
          </span>
          {sentenceCase(error?.message.replace(/ at position \d+;.*/s, '') ?? '')}: {suggestion}
        </p>
      )}
    </form>
  );
}
