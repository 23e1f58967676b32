import { printable } from './text.ts';

export type Cell = string | number | boolean | null;

function csvCell(cell: Cell): string {
  if (typeof cell !== 'string') return cell === null ? '' : String(cell);
  // A spreadsheet runs a cell that starts with one of these, even inside quotes.
  const text = printable(cell).replace(/^\s*[=+\-@＝＋－＠]/, "'$&");
  // Where the list separator is a semicolon, an unquoted one would start a new cell.
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csvRow(cells: readonly Cell[]): string {
  return cells.map(csvCell).join(',') + '\n';
}
