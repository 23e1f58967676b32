import { print, printJson, warn } from './print.ts';
import { table, type Columns } from './table.ts';

/** One JSON array, or a table. `none` tells a person why the table is empty. */
export function printList<Item>(
  items: readonly Item[],
  { json }: { json?: boolean },
  none: string,
  columns: Columns<Item>,
): Promise<void> {
  if (json) return printJson(items);
  if (items.length === 0) warn(none);
  return print(table(items, columns));
}
