import { openDatabase } from '@grantwell/shared/database';
import { migrate } from '@grantwell/shared/migrate';
import test from 'ava';
import { authSchema } from '../../migrations/auth/index.ts';
import { createDatabase } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';

test("a migration that deadlocks with a running node's transaction is run again", async (t) => {
  const { url, drop } = await createDatabase();
  const db = openDatabase(url, { timeoutMs: 0 });
  t.teardown(() => db.close().then(drop));
  await migrate(url, { ...authSchema, migrations: authSchema.migrations.slice(0, 6) });
  const [migrating] = await db.transaction(async (tx) => {
    // Whichever looks for a deadlock first is the one that is ended.
    await tx.query(`SET LOCAL deadlock_timeout = '1 min'; DELETE FROM grantwell.grants`);
    const pending = migrate(url, authSchema);
    const waiting = `SELECT FROM pg_locks WHERE relation = 'grantwell.grants'::regclass AND NOT granted`;
    await eventually('the migration waits', async () => (await tx.query(waiting)).length > 0);
    await tx.query('SELECT FROM grantwell.tenants');
    return [pending];
  });
  t.is((await migrating).length, authSchema.migrations.length - 6);
});
