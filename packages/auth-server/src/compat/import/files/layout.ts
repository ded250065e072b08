import { type Dialect, splitLines, splitPlain } from './cells.ts';
import type { Line } from './lines.ts';
import { type Source, unreadable, type Vocabulary } from './source.ts';

export interface Layout {
  dialect: Dialect;
  columns: string[];
  /** The number of the last line before the rows. */
  after: number;
}

const SEPARATORS = ['\t', ',', ';', '|'];

/** The dashes that sqlcmd puts under its header. */
export const isRuler = (text: string): boolean => /^ *--[-+ \t,;|]*$/.test(text);

const isExcelHint = (text: string): boolean => /^sep=.$/i.test(text);

const cellsOf = (line: Line, dialect: Dialect): string[] =>
  (splitLines([line], dialect).records[0]?.cells ?? []).map((cell) => cell.trim());

function dialectsUnder(ruler: string): Dialect[] {
  const separator = ruler.includes('+') ? '|' : SEPARATORS.find((candidate) => ruler.includes(candidate));
  const starts = separator ? undefined : Array.from(ruler.matchAll(/-+/g), ({ index }) => index);
  return [{ separator: separator ?? ' ', starts, quotes: false, padded: true }];
}

/** The header is the first line to name two known columns, or one if dashes follow or it opens the file in words. */
function findHeader(sample: Line[], dialects: Dialect[], vocabulary: Vocabulary): Layout | undefined {
  for (const [index, line] of sample.entries()) {
    const next = sample[index + 1]?.text ?? '';
    const [best] = (isRuler(next) ? dialectsUnder(next) : dialects)
      .map((dialect) => {
        const columns = dialect.padded ? splitPlain(line.text, dialect) : cellsOf(line, dialect);
        return { dialect, columns, known: new Set(columns.flatMap((name) => vocabulary.fieldOf(name) ?? [])).size };
      })
      .sort((a, b) => b.known - a.known);
    if (!best || best.known === 0) continue;
    const opens = index === 0 && best.columns.every((name) => /^[\p{L}_][\p{L}_ ]*\d?$/u.test(name));
    const fits = best.columns.length > 1 || !SEPARATORS.some((separator) => next.includes(separator));
    if (best.known > 1 || best.dialect.padded || (opens && fits)) return { ...best, after: line.number };
  }
  return undefined;
}

/** The rows of the most common width, which leaves out titles, trailers and broken rows. */
function usualRows(sample: Line[], dialect: Dialect): string[][] {
  const rows = sample.map((line) => cellsOf(line, dialect)).filter((cells) => cells.length > 1);
  const widths = [...new Set(rows.map((cells) => cells.length))];
  const groups = widths.map((width) => rows.filter((cells) => cells.length === width));
  return groups.sort((a, b) => b.length - a.length)[0] ?? [];
}

function withGivenColumns(sample: Line[], dialects: Dialect[], columns: string[], source: Source): Layout {
  const fitting = (dialect: Dialect) => sample.filter((line) => cellsOf(line, dialect).length === columns.length);
  const [dialect] = dialects.toSorted((a, b) => fitting(b).length - fitting(a).length);
  if (dialect && fitting(dialect).length > 0) return { dialect, columns, after: 0 };
  const width = Math.max(1, ...dialects.map((each) => usualRows(sample, each)[0]?.length ?? 1));
  throw unreadable(source, `--columns names ${columns.length} columns, but the rows have ${width}.`);
}

/** Finds the separator and the columns from the first lines that are not blank. */
export function findLayout(sample: Line[], vocabulary: Vocabulary, source: Source): Layout {
  const { columns, quotes = true } = source;
  const hint = sample.find(({ text }) => isExcelHint(text))?.text.at(-1);
  const dialects = (hint && hint !== '"' ? [hint] : SEPARATORS).map((separator) => ({ separator, quotes }));
  const header = findHeader(sample, dialects, vocabulary);
  if (header) {
    const titles = sample.filter(({ number, text }) => number < header.after && !isExcelHint(text)).length;
    if (titles > 0) source.warn(`the header is on line ${header.after}, and what stands above it was left out.`);
    if (!columns || columns.length === header.columns.length) return { ...header, columns: columns ?? header.columns };
    throw unreadable(source, `--columns names ${columns.length} columns, but the header has ${header.columns.length}.`);
  }
  if (columns) {
    const layout = withGivenColumns(sample, dialects, columns, source);
    const [first] = sample;
    const names = first ? cellsOf(first, layout.dialect).map(vocabulary.fieldOf) : [];
    if (!first || !names.some((field, at) => field && field === vocabulary.fieldOf(columns[at] ?? ''))) return layout;
    source.warn(`line ${first.number} looks like a header, and was left out.`);
    return { ...layout, after: first.number };
  }
  for (const dialect of dialects) {
    const known = vocabulary.recognise(usualRows(sample, dialect));
    if (!known) continue;
    source.warn(`has no header, and was read as ${known.layout}.`);
    return { dialect, columns: known.columns, after: 0 };
  }
  throw unreadable(
    source,
    'has no header with known column names, and no known layout. Add a header. For the file of users you can also ' +
      'pass --map username=COLUMN,password_hash=COLUMN if it has one, or --columns id,username,,email if it has none.',
  );
}
