import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { parseSettings } from '@grantwell/shared/settings';
import { createDatabase } from '../harness/database.js';
import { runCli } from '../harness/processes.js';

/** An empty database, with a store and the command on it. No server runs. */
export async function createInstallation() {
  const database = await createDatabase();
  const env = { DATABASE_URL: database.url, GRANTWELL_SECRET: crypto.randomUUID() };
  const settings = parseSettings(env);
  const store = await openStore(settings, { timeoutMs: 0, connections: 2 });
  return {
    env,
    settings,
    store,
    db: store.db,
    apply: (tenant, options) => applyConfiguration(store, { tenants: [tenant] }, options),
    cli: (args, options) => runCli(args, { ...options, env: { ...env, ...options?.env } }),
    /** Every row that configuring can write, to show that nothing changed. */
    async rows() {
      const tables = ['tenants', 'apis', 'roles', 'clients', 'users', 'audit_log', 'change_log'];
      const all = tables.map((table) => `SELECT t::text AS row FROM grantwell.${table} t`).join(' UNION ALL ');
      return (await store.db.query(`${all} ORDER BY 1`)).map(({ row }) => row);
    },
    close: () => store.db.close().then(database.drop),
  };
}
