import { ADMIN_ROLE } from '../../domain/fields/schemas.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { GOOD } from './add-users.ts';
import type { FindingKind } from './findings.ts';

/**
 * `import_plan` has the rows that would add a user or change one, and the names that they would newly take.
 * `import_rejects` has the rows that cannot be imported, each with the first cause found.
 */
const PLAN = `CREATE TEMP TABLE import_plan ON COMMIT DROP AS
  SELECT s.n, s.line, s.id, u.id IS NOT NULL AS known, s.imported ? 'verified' AS verified,
    CASE WHEN renamed THEN s.username_key END AS username_key, CASE WHEN renamed THEN s.username_look END AS username_look,
    CASE WHEN moved THEN s.email_key END AS email_key, CASE WHEN moved THEN s.email_look END AS email_look,
    u.id IS NOT NULL AND u.username_key <> s.username_key AND CASE WHEN u.imported IS NULL THEN true
      ELSE renamed AND NOT coalesce(s.imported -> 'email' = u.imported -> 'email', false)
        AND NOT coalesce(s.imported -> 'password' = u.imported -> 'password', false) END AS stranger
  FROM import_users s LEFT JOIN grantwell.users u ON u.tenant_id = $1 AND u.id = s.id COLLATE "default",
  LATERAL (SELECT u.id IS NULL OR NOT $2 = ANY (u.roles) AS may) change,
  LATERAL (SELECT may AND s.imported -> 'username' IS DISTINCT FROM u.imported -> 'username' AS renamed,
    may AND s.imported -> 'email' IS DISTINCT FROM u.imported -> 'email' AS moved) differs
  WHERE s.imported IS DISTINCT FROM u.imported`;

const ACCEPTED = `(SELECT * FROM import_plan s WHERE ${GOOD})`;

/** SQL for the rows whose `column` repeats the value of an earlier row, by `order`. */
const repeats = (rows: string, column: string, order: string, cause: string): string =>
  `SELECT n, '${cause} on line ' || first FROM (
     SELECT n, first_value(line) OVER w AS first, row_number() OVER w AS place FROM ${rows} p
     WHERE ${column} IN (SELECT ${column} FROM ${rows} p WHERE ${column} IS NOT NULL GROUP BY 1 HAVING count(*) > 1)
     WINDOW w AS (PARTITION BY ${column} ORDER BY ${order})) ranked WHERE place > 1`;

/** The rule of `taken-names.ts`: a name or email may not have another user's confusable skeleton, or be their email. */
const taken = (field: 'username' | 'email'): string[] =>
  [`u.username_look = p.${field}_look`, `u.email_key = p.${field}_key`].map(
    (same) => `SELECT n, '${field}: belongs to the user ' || u.username || ', or looks the same'
      FROM import_plan p JOIN grantwell.users u ON u.tenant_id = $1 AND ${same} AND u.id <> p.id COLLATE "default"`,
  );

/** The order matters: a rejected row takes no name from a later one, and a user name wins over an email. */
const CHECKS: [FindingKind, ...string[]][] = [
  [
    'bad_row',
    repeats('import_users', 'key', 'n', 'id: is also'),
    `SELECT n, 'id: is the id of a client' FROM import_plan p
     JOIN grantwell.clients c ON c.tenant_id = $1 AND c.id = p.id COLLATE "default"`,
    `SELECT n, 'id: belongs to a user who seems to be someone else' FROM import_plan WHERE stranger`,
  ],
  [
    'name_conflict',
    ...taken('username'),
    repeats(ACCEPTED, 'username_look', 'n', 'username: differs at most in case or look from the one'),
  ],
  [
    'email_conflict',
    ...taken('email'),
    `SELECT p.n, 'email: is the user name on line ' || other.line
     FROM import_plan p JOIN ${ACCEPTED} other ON other.username_look = p.email_look AND other.n <> p.n`,
    repeats(ACCEPTED, 'email_key', 'verified DESC, n', 'email: is also'),
  ],
];

/** Compares the staged rows with each other, and with the tenant's users and clients. */
export async function findConflicts({ tx, tenant }: UnitOfWork, progress: (share: number) => void): Promise<void> {
  await tx.query('ANALYZE import_users (n, id, key)');
  await tx.query(PLAN, [tenant.id, ADMIN_ROLE]);
  await tx.query(`ANALYZE import_plan;
    CREATE TEMP TABLE import_rejects (n integer PRIMARY KEY, kind text, cause text) ON COMMIT DROP`);
  const checks = CHECKS.flatMap(([kind, ...queries]) => queries.map((query) => ({ kind, query })));
  for (const [done, { kind, query }] of checks.entries()) {
    progress(done / checks.length);
    await tx.query(
      `INSERT INTO import_rejects (n, cause, kind) SELECT *, $2 FROM (${query}) found WHERE $1::text IS NOT NULL
       ON CONFLICT DO NOTHING`,
      [tenant.id, kind],
    );
    await tx.query('ANALYZE import_rejects');
  }
}

/** Accepts, without their email, the rows that were rejected only because the email is taken. */
export async function dropTakenEmails({ tx }: UnitOfWork): Promise<void> {
  await tx.query(
    `WITH dropped AS (DELETE FROM import_rejects WHERE kind = 'email_conflict' RETURNING n, cause)
     UPDATE import_users s SET email_key = NULL, imported = imported - 'email' - 'verified',
       notes = jsonb_path_query_array(coalesce(notes, '[]'), '$[*] ? (@.kind != "email_unconfirmed")')
         || jsonb_build_object('kind', 'email_dropped', 'cause', cause)
     FROM dropped WHERE dropped.n = s.n`,
  );
}
