import type { Transaction } from '@grantwell/shared/database';
import { userId } from '../../domain/fields/names.ts';
import { roleName } from '../../domain/fields/schemas.ts';
import type { Row } from './files/source.ts';
import { addFinding } from './findings.ts';
import type { OldUser } from './read-user.ts';
import { isAdminRole } from './rights.ts';
import { openTable, type Run } from './run.ts';
import { CLAIMS, type OldTable, ROLES, USER_ROLES } from './tables.ts';
import { causeOf, checked, idOf, joinKey, nameOf, RowFault } from './values.ts';

type Values = Row['values'];

const keyOf = (field: string, values: Values): string => joinKey(checked(field, userId, idOf(field, values[field])));

/** What `read` makes of each good row, in batches. */
async function* readGood<Item>(
  run: Run,
  table: OldTable,
  file: string,
  needs: string[][],
  read: (values: Values) => Item,
) {
  for await (const rows of openTable(run, table, file, needs).batches) {
    yield rows.flatMap(({ line, values, fault }) => {
      try {
        if (fault) throw new RowFault(fault);
        return [{ ...read(values), line, file }];
      } catch (error) {
        addFinding(run.findings, 'bad_row', { file, line, cause: causeOf(error) });
        return [];
      }
    });
  }
}

async function readRoleNames(run: Run, file: string): Promise<Map<string, string>> {
  const names = new Map<string, string>();
  const read = (values: Values) => ({
    id: keyOf('id', values),
    name: checked('name', roleName, nameOf('name', values.name)),
  });
  for await (const rows of readGood(run, ROLES, file, [['id'], ['name']], read)) {
    for (const { id, name, line } of rows) {
      if ((names.get(id) ?? name) === name) names.set(id, name);
      else addFinding(run.findings, 'bad_row', { file, line, cause: 'id: is also the id of an earlier role' });
    }
  }
  return names;
}

/** Loads the files of roles and claims into a table, to be joined to the users as they pass. Returns the roles' names. */
export async function stageSideFiles(tx: Transaction, run: Run): Promise<string[]> {
  const { roles, userRoles, claims } = run.options;
  const names = roles ? await readRoleNames(run, roles) : undefined;
  const readRole = (values: Values) => {
    const key = keyOf('user_id', values);
    const role = nameOf('role', values.role) ?? names?.get(keyOf('role_id', values));
    if (!role) throw new RowFault(names ? 'role_id: is not in the file of roles' : 'role_id: needs --roles FILE');
    return { key, value: JSON.stringify([checked('role', roleName, role)]) };
  };
  const readClaim = (values: Values) => {
    const claim = [nameOf('claim_type', values.claim_type), nameOf('claim_value', values.claim_value) ?? ''];
    if (!claim[0]) throw new RowFault('claim_type: is required');
    return { key: keyOf('user_id', values), value: JSON.stringify(claim) };
  };
  const files = [
    userRoles && readGood(run, USER_ROLES, userRoles, [['user_id'], ['role_id', 'role']], readRole),
    claims && readGood(run, CLAIMS, claims, [['user_id'], ['claim_type'], ['claim_value']], readClaim),
  ];
  // A value is `[role]` or `[type, value]` as JSON text, so that Postgres can hold even a NUL until it is checked.
  await tx.query(
    `CREATE TEMP TABLE import_rights (file text, line integer, key text COLLATE "C", value text) ON COMMIT DROP`,
  );
  let writing: Promise<unknown> | undefined;
  for (const batches of files) {
    for await (const rows of batches || []) {
      await writing;
      const sql = 'INSERT INTO import_rights SELECT * FROM json_populate_recordset(NULL::import_rights, $1)';
      writing = tx.query(sql, [JSON.stringify(rows)]);
      // Postgres takes in one batch while the next is read. A failure surfaces when it is awaited.
      writing.catch(() => {});
    }
  }
  await writing;
  await tx.query('CREATE INDEX ON import_rights (key); ANALYZE import_rights');
  return [...(names?.values() ?? [])].filter((name) => !isAdminRole(name));
}

/** A row of the file of users' roles or of claims, as `import_rights` holds it. */
export interface Right {
  key: string;
  value: string;
}

/** Adds to each user of the batch the roles and claims that the side files give them. */
export function addRights(batch: { user: OldUser }[], rights: Right[]): void {
  if (rights.length === 0) return;
  const byKey = new Map(batch.toReversed().map(({ user }) => [joinKey(user.id ?? ''), user]));
  for (const { key, value } of rights) {
    const [name, claim] = JSON.parse(value) as [string, string?];
    if (claim === undefined) byKey.get(key)?.roles.push(name);
    else byKey.get(key)?.claims.push([name, claim]);
  }
}
