import { splitLines } from './cells.ts';
import { findLayout, isRuler } from './layout.ts';
import { isOverLimit, type Line } from './lines.ts';
import { badRow, byField, peek, type Row, type Source, TOO_LONG, unreadable, type Vocabulary } from './source.ts';

const SAMPLE = 50;

/** `(3 rows affected)`, in any language. */
const ROW_COUNT = /^\((\d+) [^,;|\t]{1,60}\)[,;|\t]*$/;
/** What SSMS and sqlcmd say around a result. */
const REMARK = /^(Completion time: |Changed database context to )/;

const isFilled = (text: string): boolean => text.trim() !== '';
const filled = (batches: Line[][]): Line[] => batches.flat().filter(({ text }) => isFilled(text));

/** The rows of a file of separated or padded columns. */
export async function* readTable(
  lines: AsyncGenerator<Line[]>,
  vocabulary: Vocabulary,
  source: Source,
): AsyncGenerator<Row[]> {
  const [head, batches] = await peek(lines, (seen) => seen.length > 16 || filled(seen).length >= SAMPLE);
  const sample = filled(head).filter(({ text }) => !ROW_COUNT.test(text) && !REMARK.test(text));
  const { dialect, columns, after } = findLayout(sample.slice(0, SAMPLE), vocabulary, source);
  const fields = vocabulary.assign(columns);
  const width = columns.findLastIndex(isFilled) + 1;
  const misfit = (count: number) =>
    dialect.starts
      ? 'the row does not keep to the columns'
      : `the row has ${count} ${count === 1 ? 'value' : 'values'}, not ${columns.length}`;

  let [count, open]: [number, Line[]] = [0, []];
  /** Lines with text in their first cell only. They are a trailer if no row follows, and otherwise bad rows. */
  let loose: Row[] = [];
  for await (const batch of batches) {
    const split = splitLines([...open, ...batch.filter(({ number }) => number > after)], dialect);
    const rows: Row[] = [];
    for (const { first, lines, cells } of split.records) {
      const [line, text] = [first.number, first.text.trim()];
      const last = cells.findLastIndex(isFilled);
      const stated = ROW_COUNT.exec(text)?.[1];
      if (stated && Number(stated) !== count)
        source.warn(`line ${line} counts ${stated} rows, but ${count} were found.`);
      const isHeader = columns.every((name, index) => name === cells[index]?.trim());
      if (!first.tooLong && (last < 0 || stated || isHeader || isRuler(text) || REMARK.test(text))) continue;
      if (last === 0 && width > 1 && lines === 1 && /[\s:]/.test(cells[0]?.trim() ?? '') && loose.length < SAMPLE) {
        loose.push(badRow(line, misfit(1)));
        continue;
      }
      rows.push(...loose);
      loose = [];
      count++;
      if (first.tooLong || (lines > 1 && isOverLimit(cells.join()))) rows.push(badRow(line, TOO_LONG));
      else if (
        cells.length >= width &&
        last < columns.length &&
        (cells.length <= columns.length || width < columns.length)
      ) {
        rows.push({ line, values: byField(fields, cells), delimited: true });
      } else {
        const span = lines > 1 ? `, and a quotation joins it to line ${line + lines - 1} (see --no-quotes)` : '';
        rows.push(badRow(line, misfit(cells.length) + span));
      }
    }
    yield rows;
    open = split.open;
    if (open.some(({ tooLong }) => tooLong) || isOverLimit(open.map(({ text }) => text).join('\n'))) break;
  }
  if (open[0]) {
    const why = 'opens a quotation that is not closed within 1 MiB. If the file quotes nothing, pass --no-quotes.';
    throw unreadable(source, `line ${open[0].number} ${why}`);
  }
  if (loose[0]) source.warn(`the text from line ${loose[0].line} on is not a row, and was left out.`);
}
