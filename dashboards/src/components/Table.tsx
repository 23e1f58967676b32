import { useVirtualizer } from '@tanstack/react-virtual';
import { useEffect, useRef, type ReactNode } from 'react';
import { Empty } from './states.tsx';

export interface Column<Item> {
  head: string;
  cell(item: Item): ReactNode;
  /** In rem. Columns without one share what is left. */
  width?: number;
  /** Left out on a narrow screen. */
  minor?: boolean;
  numeric?: boolean;
}

interface TableProps<Item> {
  label: string;
  items: readonly Item[];
  columns: Column<Item>[];
  empty: ReactNode;
  /** Called when the last rows come into view. */
  onEnd?(): unknown;
  short?: boolean;
  /** In rem. Below it the table scrolls sideways. */
  minWidth?: number;
}

/** The same as in parts.css. */
const ROW_PX = 34;

/** Only the rows in view are drawn, so that any length stays smooth. */
export function Table<Item>({
  label,
  items,
  columns,
  empty,
  onEnd,
  short,
  minWidth,
}: TableProps<Item>): ReactNode {
  const scroller = useRef<HTMLDivElement>(null);
  const virtual = useVirtualizer({
    count: items.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_PX,
    overscan: 20,
  });
  const rows = virtual.getVirtualItems();
  const [first, last] = [rows[0]?.index ?? 0, rows.at(-1)?.index ?? -1];
  const atEnd = last === items.length - 1;
  useEffect(() => void (atEnd && onEnd?.()), [atEnd, items.length, onEnd]);

  const classOf = ({ minor, numeric }: Column<Item>): string =>
    `${minor ? 'minor' : ''} ${numeric ? 'numeric' : ''}`;
  const spacer = (count: number): ReactNode =>
    count > 0 && <tr aria-hidden="true" style={{ height: count * ROW_PX }} />;
  return (
    <div
      ref={scroller}
      className={`table ${short ? 'short' : ''}`}
      tabIndex={0}
      role="group"
      aria-label={label}
    >
      {items.length === 0 ? (
        <Empty>{empty}</Empty>
      ) : (
        <table
          aria-label={label}
          aria-rowcount={items.length + 1}
          style={{ minWidth: minWidth && `${minWidth}rem` }}
        >
          <thead>
            <tr aria-rowindex={1}>
              {columns.map((column) => (
                <th
                  key={column.head}
                  scope="col"
                  title={column.head}
                  className={classOf(column)}
                  style={{ width: column.width && `${column.width}rem` }}
                >
                  {column.head}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {spacer(first)}
            {items.slice(first, last + 1).map((item, at) => (
              <tr key={first + at} aria-rowindex={first + at + 2}>
                {columns.map((column) => (
                  <td key={column.head} className={classOf(column)}>
                    {column.cell(item)}
                  </td>
                ))}
              </tr>
            ))}
            {spacer(items.length - last - 1)}
          </tbody>
        </table>
      )}
    </div>
  );
}
