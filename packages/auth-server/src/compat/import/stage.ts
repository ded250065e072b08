import { nameKey, skeletonOf } from '../../domain/fields/names.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { TEXT_FIELDS } from '../../domain/users/fields.ts';
import { TEXT_KEYS } from './add-users.ts';
import type { Columns } from './columns.ts';
import type { Row } from './files/source.ts';
import { addFinding } from './findings.ts';
import type { Imported } from './merge.ts';
import { type OldUser, readUser } from './read-user.ts';
import { gatherRights } from './rights.ts';
import { openTable, type Run } from './run.ts';
import { addRights, type Right } from './side-files.ts';
import { type ClearPassword, hashClearPasswords, type StoredPassword, sealPassword } from './store-password.ts';
import { USERS } from './tables.ts';
import { causeOf, joinKey } from './values.ts';

const BATCH = 200;

/** `n` numbers the good rows, since several can share a line. `import_skipped` has the ids of the bad rows. */
const TABLES = `
  CREATE TEMP TABLE import_users (n integer PRIMARY KEY, line integer, id text COLLATE "C", key text COLLATE "C",
    username_key text COLLATE "C", username_look text COLLATE "C", email_key text COLLATE "C",
    email_look text COLLATE "C",
    ${TEXT_KEYS.map(({ column }) => `${column} text`)}, format text, hash text, imported jsonb, notes jsonb) ON COMMIT DROP;
  CREATE TEMP TABLE import_skipped (key text COLLATE "C") ON COMMIT DROP`;

interface ParsedRow {
  line: number;
  id: string;
  user: OldUser;
  stored: StoredPassword;
}

/** A user whose file has no ids gets one that follows from their name, so that a second run finds them again. */
function deriveId({ vault, tenant }: UnitOfWork, username: string): string {
  const hex = vault.hash(`imported user of ${tenant.id}`, nameKey(username)).toString('hex');
  // RFC 9562 §5.8: a UUID of version 8.
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
}

function toStaged({ line, id, user, stored }: ParsedRow, n: number) {
  const { username, email, verified, shut, attributes = {}, notes } = user;
  const { roles, claims } = gatherRights(user);
  const imported: Imported = {
    username,
    email,
    verified: verified || undefined,
    shut,
    password: stored.fingerprint,
    roles: roles.length > 0 ? roles : undefined,
    claims: Object.keys(claims).length > 0 ? claims : undefined,
    attributes: Object.keys(attributes).length > 0 ? attributes : undefined,
  };
  for (const name of TEXT_FIELDS) imported[name] = user[name];
  const [key, skeleton] = [nameKey(username), skeletonOf(username)];
  return {
    n,
    line,
    id,
    key: joinKey(id),
    username_key: key,
    username_look: skeleton,
    email_key: email === username ? key : email && nameKey(email),
    email_look: email === username ? skeleton : email && skeletonOf(email),
    ...Object.fromEntries(TEXT_KEYS.map(({ column, name, derive }) => [column, user[name] && derive(user[name])])),
    format: stored.format,
    hash: stored.hash,
    imported,
    notes: notes.length > 0 ? notes : undefined,
  };
}

/** Reads the file of users into a temporary table, which locks nothing and is gone however the transaction ends. */
export async function stageUsers(unit: UnitOfWork, run: Run): Promise<{ rows: number; columns: Columns }> {
  const [{ tx }, { options, findings }] = [unit, run];
  const joins = Boolean(options.userRoles || options.claims);
  const { columns, batches } = openTable(run, USERS, options.file, [['username', 'email'], ...(joins ? [['id']] : [])]);
  let [rows, staged, skipped, batch]: [number, number, string[], ParsedRow[]] = [0, 0, [], []];
  let writing: Promise<Right[]> = tx.query(TABLES).then(() => []);
  /** The batch that waits for its roles and claims, which the statement in `writing` returns. */
  let waiting: ParsedRow[] = [];

  const skip = (line: number, id: unknown, error: unknown): [] => {
    addFinding(findings, 'bad_row', { file: options.file, line, cause: causeOf(error) });
    if (joins && /^ *[!-~]{1,255} *$/.test(String(id))) skipped.push(joinKey(String(id).trim()));
    return [];
  };
  const read = (row: Row): ParsedRow[] => {
    if (typeof row.values.service_account === 'string' && row.values.service_account) {
      addFinding(findings, 'service_account', { file: options.file, line: row.line });
      return [];
    }
    try {
      const user = readUser(row, options, columns.used.has('id'));
      const id = user.id ?? deriveId(unit, user.username);
      return [{ line: row.line, id, user, stored: sealPassword(unit, id, user.password) }];
    } catch (error) {
      return skip(row.line, typeof row.values.id === 'object' ? '' : row.values.id, error);
    }
  };
  const flush = async (): Promise<void> => {
    const rights = await writing;
    addRights(waiting, rights);
    const clear = waiting.flatMap(({ id, user: { password }, stored }): ClearPassword[] =>
      'clear' in password ? [{ id, clear: password.clear, stored }] : [],
    );
    await hashClearPasswords(unit, clear, options.dryRun ?? false);
    const good = waiting.flatMap((each) => {
      try {
        return [toStaged(each, ++staged)];
      } catch (error) {
        return skip(each.line, each.id, error);
      }
    });
    // Postgres takes in one batch and looks up the next while a third is read. A failure surfaces when it is awaited.
    writing = tx.query(
      `WITH skipped AS (INSERT INTO import_skipped SELECT unnest($2::text[])),
         staged AS (INSERT INTO import_users SELECT * FROM jsonb_populate_recordset(NULL::import_users, $1))
       SELECT key, value FROM import_rights WHERE key = ANY ($3) ORDER BY line`,
      [JSON.stringify(good), skipped, joins ? batch.map(({ user }) => joinKey(user.id ?? '')) : []],
    );
    writing.catch(() => {});
    [waiting, batch, skipped] = [batch, [], []];
  };

  await writing;
  let pieces = 0;
  for await (const some of batches) {
    rows += some.length;
    batch.push(...some.flatMap(read));
    // Counting the pieces bounds the memory when the rows are few and long.
    if (batch.length >= BATCH || ++pieces % 16 === 0) await flush();
  }
  // Once to look up the last batch, and once to write it.
  await flush();
  await flush();
  await writing;
  return { rows, columns };
}
