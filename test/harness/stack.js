import { seedDemo } from '@grantwell/auth-server/demo';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { startAuthServer } from '@grantwell/auth-server/server';
import { startResourceApi } from '@grantwell/resource-api/server';
import { createLog } from '@grantwell/shared/logging';
import { parseSettings } from '@grantwell/shared/settings';
import { moveClock } from './clock.js';
import { createDatabase } from './database.js';
import { startMailbox } from './mailbox.js';
import { freePort } from './ports.js';
import { runCli } from './processes.js';
import { createSite, random } from './site.js';

/**
 * Both servers in this process, on a new database. It is also the default tenant's site, which `tenant` configures.
 * `env` is settings, or a function from the ports to settings.
 */
export async function startStack({ tenant, env: extra, demo = false, api = true, mail = false } = {}) {
  const [database, authPort, apiPort] = await Promise.all([
    createDatabase({ template: process.env.GRANTWELL_TEST_TEMPLATE }),
    freePort(),
    freePort(),
  ]);
  const mailbox = mail ? await startMailbox(mail) : undefined;
  const env = {
    GRANTWELL_TRUST_PROXY: '127.0.0.1',
    GRANTWELL_SMTP_URL: mailbox?.url,
    DATABASE_URL: database.url,
    GRANTWELL_SECRET: random('root-secret-'),
    GRANTWELL_AUTH_PORT: String(authPort),
    GRANTWELL_API_PORT: String(apiPort),
    ...(typeof extra === 'function' ? extra({ authPort, apiPort }) : extra),
  };
  const settings = parseSettings(env);
  const store = await openStore(settings, { timeoutMs: 0, connections: 4 });
  const site = await createSite(store, settings, tenant);
  const samples = demo ? await seedDemo(settings) : undefined;
  const logs = [];
  const logOf = (name) => createLog(name, 'debug', { write: (line) => logs.push(line) });
  const servers = [await startAuthServer(settings, await logOf('auth'))];
  if (api) servers.push(await startResourceApi(settings, await logOf('api'), { demo }));
  return {
    ...site,
    env,
    settings,
    store,
    db: store.db,
    samples,
    /** With `mail`, the SMTP server that the stack sends to. */
    mailbox,
    /** Every line that the servers have logged. */
    logs,
    addTenant: (entry) => createSite(store, settings, { id: random('t-'), ...entry }),
    cli: (args, options) => runCli(args, { ...options, env: { ...env, ...options?.env } }),
    /** Moves this process's clock, and the one on which the refresh grace period runs. */
    async passTime(seconds) {
      moveClock(seconds);
      await store.db.query('UPDATE grantwell.uptime SET seconds = seconds + $1', [seconds]);
    },
    async close() {
      for (const server of servers.reverse()) await server.close();
      await mailbox?.close();
      await store.db.close();
      await database.drop();
    },
  };
}
