import { BAD_KINDS, type Finding, type FindingKind, type ImportReport, KINDS } from '@grantwell/auth-server';

/** How many findings to list of each kind that still lets its row be imported. `--json` lists more. */
const SHOWN = 20;

const number = (count: number): string => count.toLocaleString('en');

export const counted = (count: number, noun: string): string => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

const listed = (title: string, items: string[]): string[] =>
  items.length > 0 ? [`${title}: ${items.join(', ')}`] : [];

function findingLine({ file, line, username, cause }: Finding, usersFile: string): string {
  const place = `${file === usersFile ? '' : `${file}, `}line ${line}${username ? ` (${username})` : ''}`;
  return `  ${place}${cause ? `: ${cause}` : ''}`;
}

function section({ findings }: ImportReport, kind: FindingKind, usersFile: string): string[] {
  if (!findings[kind]) return [];
  const { count, rows } = findings[kind];
  const shown = BAD_KINDS.includes(kind) ? rows : rows.slice(0, SHOWN);
  const hint = shown.length < rows.length ? ': see --json' : '';
  const more = count > shown.length ? [`  and ${number(count - shown.length)} more${hint}`] : [];
  return ['', `${KINDS[kind]} (${number(count)})`, ...shown.map((row) => findingLine(row, usersFile)), ...more];
}

function outcome({ applied, created, updated, unchanged, bad }: ImportReport): string {
  const rest = `${number(unchanged)} unchanged, ${counted(bad, 'bad row')}`;
  return applied
    ? `Added ${counted(created, 'user')} and updated ${number(updated)}. ${rest}${bad > 0 ? ' skipped' : ''}.`
    : `Nothing was changed. It would add ${counted(created, 'user')} and update ${number(updated)}. ${rest}.`;
}

export function reportLines(report: ImportReport, file: string): string[] {
  return [
    `Read ${counted(report.rows, 'row')} from ${file}.`,
    ...listed(
      'Columns',
      Object.entries(report.columns).map(([field, column]) => `${field}=${column}`),
    ),
    ...listed('Ignored', report.ignored_columns),
    ...listed(
      'Passwords',
      Object.entries(report.formats).map(([format, count]) => `${number(count)} ${format}`),
    ),
    ...listed('New roles', report.new_roles),
    ...report.warnings.map((warning) => `Warning: ${warning}`),
    ...(Object.keys(KINDS) as FindingKind[]).flatMap((kind) => section(report, kind, file)),
    '',
    outcome(report),
  ];
}
