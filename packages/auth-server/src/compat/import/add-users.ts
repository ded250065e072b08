import { queryOne } from '@grantwell/shared/database';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { FIELDS, TEXT_FIELDS, type TextField } from '../../domain/users/fields.ts';

/** Rows for each INSERT. Short statements let Postgres notice a killed command soon, and bound its trigger queue. */
const SLICE = 20_000;

/** The columns that are derived from the text fields. */
export const TEXT_KEYS = FIELDS.flatMap(([name, { label, keys = {} }]) =>
  label ? Object.entries(keys).map(([column, derive]) => ({ column, name: name as TextField, derive })) : [],
);
const KEYS = TEXT_KEYS.map(({ column }) => column);

/** An SQL condition: the staged row `s` has not been rejected. */
export const GOOD = 'NOT EXISTS (SELECT FROM import_rejects r WHERE r.n = s.n)';

/** Numbers the plan's good rows that meet `filter`, in a new temporary table named `list`. Returns their count. */
export async function listRows({ tx }: UnitOfWork, list: string, filter: string, order: string): Promise<number> {
  await tx.query(`CREATE TEMP TABLE ${list} ON COMMIT DROP AS
    SELECT n, row_number() OVER (ORDER BY ${order}) AS place FROM import_plan s WHERE ${filter} AND ${GOOD};
    CREATE INDEX ON ${list} (place)`);
  return (await queryOne<{ count: number }>(tx, `SELECT coalesce(max(place), 0)::int AS count FROM ${list}`)).count;
}

/** Lists and counts the users to add. They are sorted by name, so that most indexes grow at one end only. */
export const planNewUsers = (unit: UnitOfWork): Promise<number> =>
  listRows(unit, 'import_new', 'NOT known', 'username_key');

/** SQL for the staged rows, as `s`, that `list` numbers above `$2` and up to `$3`. `LIMIT` rules out a full scan. */
export const sliceOf = (list: string): string =>
  `(SELECT n FROM ${list} WHERE place > $2 AND place <= $3 ORDER BY place) listed,
   LATERAL (SELECT * FROM import_users WHERE n = listed.n LIMIT 1) s`;

export async function addNewUsers({ tx, tenant }: UnitOfWork, count: number, progress: (share: number) => void) {
  for (let done = 0; done < count; done += SLICE) {
    progress(done / count);
    await tx.query(
      `INSERT INTO grantwell.users (tenant_id, id, username, username_key, username_look, email, email_key,
         email_verified, ${TEXT_FIELDS}, ${KEYS}, password_hash, roles, claims, attributes, disabled, locked_until,
         imported)
       SELECT $1, id, imported ->> 'username', username_key, username_look, imported ->> 'email', email_key,
         imported ? 'verified', ${TEXT_FIELDS.map((name) => `imported ->> '${name}'`)}, ${KEYS}, hash,
         CASE WHEN imported ? 'roles' THEN ARRAY(SELECT jsonb_array_elements_text(imported -> 'roles')) ELSE '{}' END,
         coalesce(imported -> 'claims', '{}'), coalesce(imported -> 'attributes', '{}'),
         imported ? 'shut', nullif(imported ->> 'shut', 'always')::timestamptz, imported
       FROM ${sliceOf('import_new')}`,
      [tenant.id, done, done + SLICE],
    );
  }
  // Until autovacuum analysed the table, Postgres would plan queries as if the tenant had hardly any users.
  if (count > 1000) await tx.query('ANALYZE (SKIP_LOCKED) grantwell.users');
}
