import { toBytes } from '../../schema/text.ts';

const BARE = /^[\w@%+:,./-]+$/;
/** Visible characters and the plain space. Shells disagree about a backslash between single quotes. */
const QUOTABLE = /^[^\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\\\u2018-\u201b]*$/u;

/** One shell word, on one line, that stands for exactly the bytes of `text`. */
export function shellWord(text: string): string {
  if (BARE.test(text)) return text;
  if (QUOTABLE.test(text.replaceAll(' ', ''))) return `'${text.replaceAll("'", `'\\''`)}'`;
  // No quote is left inside, so a shell that lacks $'…' still sees one harmless word.
  const escaped = Array.from(toBytes(text), (byte) => {
    const char = String.fromCharCode(byte);
    return BARE.test(char) || char === ' ' ? char : '\\' + byte.toString(8).padStart(3, '0');
  });
  return `$'${escaped.join('')}'`;
}
