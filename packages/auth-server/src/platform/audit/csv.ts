import { type AuditEntry, auditEntry } from './search.ts';

const COLUMNS = auditEntry.keyof().options;

/** Where a spreadsheet would start a formula. Some split cells at a semicolon or a tab, whatever the quotes say. */
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s"\p{C}]*[=+\-@＝＋－＠])/gu;

/** RFC 4180, with an apostrophe before anything that could run. */
function cell(value: AuditEntry[keyof AuditEntry]): string {
  const text = typeof value === 'string' ? value : value === null ? '' : JSON.stringify(value);
  return `"${text.replace(FORMULA_START, "'").replaceAll('"', '""')}"`;
}

export async function* asCsv(pages: AsyncIterable<AuditEntry[]>): AsyncGenerator<string> {
  // Without the byte order mark, Excel does not read UTF-8.
  yield `\uFEFF${COLUMNS.join(',')}\r\n`;
  for await (const page of pages) {
    yield page.map((entry) => `${COLUMNS.map((column) => cell(entry[column])).join(',')}\r\n`).join('');
  }
}
