import pg from 'pg';

/** The statements that this process, and so its servers, sent about `table` while `work` ran. */
export async function statementsOn(table, work) {
  const { query } = pg.Client.prototype;
  const sent = [];
  pg.Client.prototype.query = function (statement, values, ...rest) {
    const sql = statement.text ?? statement;
    if (sql.includes(`grantwell.${table}`)) sent.push({ sql, values });
    return query.call(this, statement, values, ...rest);
  };
  try {
    await work();
  } finally {
    pg.Client.prototype.query = query;
  }
  return sent;
}

/** How many rows and index entries of `table` Postgres reads for `work`, which must run in `tx`. */
export async function rowsRead(tx, table, work) {
  const sql = `SELECT sum(pg_stat_get_xact_tuples_returned(oid))::int AS rows FROM pg_class
    WHERE oid = $1::regclass OR oid IN (SELECT indexrelid FROM pg_index WHERE indrelid = $1::regclass)`;
  const soFar = async () => (await tx.query(sql, [`grantwell.${table}`]))[0].rows;
  const before = await soFar();
  await work();
  return (await soFar()) - before;
}

/** Adds copies of the one row of `table` that `where` finds. `changes` is SQL for columns of the copy numbered `n`. */
export function copyRow(db, table, where, count, changes) {
  const pairs = Object.entries(changes).map(([column, sql]) => `'${column}', ${sql}`);
  // Naming `n` makes Postgres work out each copy anew, random values included.
  return db.query(
    `INSERT INTO grantwell.${table} SELECT copy.*
     FROM (SELECT original FROM grantwell.${table} original WHERE ${where} LIMIT 1) one, generate_series(1, ${count}) n,
       jsonb_populate_record(original, jsonb_build_object('n', n, ${pairs})) copy`,
  );
}

export const NEW_GRANT = { id: 'gen_random_uuid()', mark: 'grantwell.new_mark()', sid: 'gen_random_uuid()' };

/** Adds users like this one, each with a copy of one of this user's grants. Their ids are this one's and a number. */
export async function copySignedInUser(db, { id }, count) {
  const name = `'${id}-' || n`;
  const names = { id: name, username: name, username_key: name, username_look: name };
  await copyRow(db, 'users', `id = '${id}'`, count, { ...names, email: 'NULL', email_key: 'NULL' });
  // Otherwise each grant's foreign key is checked by the plan for a table of one user.
  await db.query('ANALYZE grantwell.users');
  await copyRow(db, 'grants', `user_id = '${id}'`, count, { ...NEW_GRANT, user_id: name });
}
