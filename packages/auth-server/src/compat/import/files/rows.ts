import { open, stat } from 'node:fs/promises';
import { isJsonLines, readJson, readJsonLines } from './json.ts';
import { readLines } from './lines.ts';
import { peek, type Row, type Source, unreadable, type Vocabulary } from './source.ts';
import { readTable } from './table.ts';
import { readText } from './text.ts';

/** The number of rows at which SSMS and MySQL Workbench cut an export short by default. */
const USUAL_CUT = 1000;

/** A header such as `[Id],[Name]` and a GUID in braces begin like JSON, but do not go on like it. */
const JSON_START = /^\s*(\{\s*["}]|\[\s*([{\]["]|$))/;

const WHY: Record<string, string> = { ENOENT: 'there is no such file.', EACCES: 'you may not read it.' };

/** The rows of a CSV, TSV, padded, JSON or JSON Lines file, a few hundred at a time. Its content says which it is. */
export async function* readRows(source: Source, vocabulary: Vocabulary): AsyncGenerator<Row[]> {
  const refuse = ({ code = '' }: NodeJS.ErrnoException): never => {
    throw unreadable(source, WHY[code] ?? `cannot be read (${code}).`);
  };
  const about = await stat(source.path).catch(refuse);
  if (!about.isFile()) throw unreadable(source, 'is not a file. A pipe will not do, because it is read twice.');
  const file = await open(source.path).catch(refuse);
  try {
    const [seen, pieces] = await peek(readText(file, about.size, source), ({ length }) => length > 1);
    const head = seen.join('');
    if (seen.length < 2 && head.trim() === '') return;
    let batches: AsyncIterable<Row[]>;
    if (!JSON_START.test(head)) batches = readTable(readLines(pieces), vocabulary, source);
    else if (source.columns) throw unreadable(source, 'is JSON, which names its own fields. Use --map, not --columns.');
    else batches = isJsonLines(head) ? readJsonLines(pieces, vocabulary) : readJson(pieces, vocabulary, source);
    let count = 0;
    for await (const rows of batches) {
      count += rows.length;
      // One piece of a file of very short lines holds tens of thousands.
      for (let start = 0; start < rows.length; start += 1000) yield rows.slice(start, start + 1000);
    }
    if (count === USUAL_CUT) source.warn('has exactly 1,000 rows. Check that the export tool did not cut it short.');
  } finally {
    await file.close();
  }
}
