import { csvRow, type Cell } from '../../schema/csv.ts';
import { printable, printableJson } from '../../schema/text.ts';

/** Cells by column heading. */
export type Columns<Item> = Record<string, (item: Item) => Cell | undefined>;

/** A longer cell is shown whole, but does not widen its column for every other row. */
const MAX_WIDTH = 48;

function cellsOf<Item>(items: readonly Item[], columns: Columns<Item>): Cell[][] {
  return items.map((item) => Object.values(columns).map((cell) => cell(item) ?? null));
}

export function table<Item>(items: readonly Item[], columns: Columns<Item>): string {
  if (items.length === 0) return '';
  const headings = Object.keys(columns).map((heading) => heading.toUpperCase());
  const rows = [
    headings,
    ...cellsOf(items, columns).map((row) => row.map((cell) => printable(String(cell ?? '-')))),
  ];
  const widths = headings.map((_, at) => rows.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), 0));
  const line = (row: string[]): string =>
    row.map((cell, at) => cell.padEnd(Math.min(MAX_WIDTH, widths[at] ?? 0))).join('  ');
  return rows.map((row) => line(row).trimEnd() + '\n').join('');
}

export function formatted<Item>(
  format: 'table' | 'json' | 'csv',
  items: readonly Item[],
  columns: Columns<Item>,
): string {
  if (format === 'table') return table(items, columns);
  if (format === 'json') return items.map((item) => printableJson(item) + '\n').join('');
  return [Object.keys(columns), ...cellsOf(items, columns)].map(csvRow).join('');
}
