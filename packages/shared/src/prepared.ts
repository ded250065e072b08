import pg from 'pg';

/** Whether the error could come from a prepared statement whose column types a migration has since changed. */
export const mayBeOutdated = (error: unknown): boolean =>
  error instanceof pg.DatabaseError && /^(0A000|42)/.test(error.code ?? '');

/**
 * Planning a short statement costs Postgres more than running it, and a named one is planned once. But a name belongs
 * to a session, which a pooler changes at will. So names are used only on a connection straight to Postgres: there,
 * and never through a pooler, the process id given at sign-in is that of the session.
 */
export function statementNamer(): (client: pg.PoolClient, sql: string) => Promise<string | undefined> {
  const names = new Map<string, string>();
  const direct = new WeakMap<pg.PoolClient, boolean>();
  return async (client, sql) => {
    if (!direct.has(client)) {
      const { rows } = await client.query('SELECT pg_backend_pid() AS pid');
      direct.set(client, rows[0].pid === Reflect.get(client, 'processID'));
    }
    if (!direct.get(client)) return undefined;
    if (!names.has(sql)) names.set(sql, `grantwell_${names.size}`);
    return names.get(sql);
  };
}
