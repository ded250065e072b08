import type { Transaction } from '@grantwell/shared/database';
import { GOOD } from './add-users.ts';
import { type Finding, type FindingKind, MOST_LISTED } from './findings.ts';
import type { Run } from './run.ts';

const NAMED = `$1::text AS file, line, imported ->> 'username' AS username`;

/** This query and `NOTED` are for `collectFindings`. Each row has a kind, file, line, user name and cause. */
export const REJECTED = `SELECT kind, ${NAMED}, cause FROM import_rejects JOIN import_users USING (n)
  UNION ALL SELECT 'bad_row', file, line, NULL, 'user_id: is not in the file of users' FROM import_rights r
  WHERE NOT EXISTS (SELECT FROM import_users WHERE key = r.key) AND NOT EXISTS (SELECT FROM import_skipped WHERE key = r.key)`;

export const NOTED = `SELECT note ->> 'kind' AS kind, ${NAMED}, note ->> 'cause' AS cause
  FROM import_users s, jsonb_array_elements(notes) note WHERE notes IS NOT NULL AND ${GOOD}`;

/** Adds what the staging tables hold to the run's findings. */
export async function collectFindings(tx: Transaction, { options, findings }: Run, query: string): Promise<void> {
  const kinds = await tx.query<{ kind: FindingKind; count: number; rows: Finding[] }>(
    `WITH found AS (${query})
     SELECT kind, count, (SELECT json_strip_nulls(json_agg(listed)) FROM (
       SELECT file, line, username, cause FROM found WHERE kind = kinds.kind ORDER BY file, line LIMIT $2) listed) AS rows
     FROM (SELECT kind, count(*)::int FROM found GROUP BY kind) kinds`,
    [options.file, MOST_LISTED],
  );
  for (const { kind, count, rows } of kinds) {
    const earlier = findings[kind] ?? { count: 0, rows: [] };
    findings[kind] = { count: earlier.count + count, rows: [...earlier.rows, ...rows].slice(0, MOST_LISTED) };
  }
}

/** How many of the good rows have each format of password, and the roles that they name. */
export async function countFormats(tx: Transaction): Promise<{ formats: Record<string, number>; roles: string[] }> {
  const groups = await tx.query<{ format: string; role: string | null; count: number }>(
    `WITH groups AS (SELECT format, imported -> 'roles' AS roles, count(*) FROM import_users s WHERE ${GOOD} GROUP BY 1, 2)
     SELECT format, NULL AS role, sum(count)::int AS count FROM groups GROUP BY format
     UNION SELECT NULL, jsonb_array_elements_text(roles), 0 FROM groups ORDER BY count DESC, format, role`,
  );
  return {
    formats: Object.fromEntries(groups.filter(({ role }) => role === null).map(({ format, count }) => [format, count])),
    roles: groups.flatMap(({ role }) => role ?? []),
  };
}
