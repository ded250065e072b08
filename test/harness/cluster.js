import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { parseSettings } from '@grantwell/shared/settings';
import { startBalancer } from './balancer.js';
import { eventually } from './eventually.js';
import { request } from './http.js';
import { freePort } from './ports.js';
import { spawnCli } from './processes.js';
import { createSite, random } from './site.js';

/** A `grantwell serve` process that keeps its port from one start to the next. It is not started yet. */
export async function createServerProcess(server, env) {
  const port = await freePort();
  const url = `http://localhost:${port}`;
  const handle = {
    port,
    url,
    /** The latest process, as `spawnCli` gives it. */
    process: undefined,
    spawn(more) {
      const own = { [`GRANTWELL_${server.toUpperCase()}_PORT`]: String(port) };
      handle.process = spawnCli(['serve', server], { env: { ...env, ...own, ...more } });
      return handle.process;
    },
    async answers(path) {
      const probe = async () => !handle.process.running() || (await request(url + path)).status === 200;
      await eventually(`${url}${path} answers`, probe, 90_000);
      if (!handle.process.running()) throw new Error(`serve ${server} ended:\n${handle.process.output.slice(-2000)}`);
    },
    start(more) {
      handle.spawn(more);
      return handle.answers('/readyz');
    },
    kill: () => handle.process?.stop('SIGKILL'),
    freeze: () => process.kill(handle.process.pid, 'SIGSTOP'),
    thaw: () => process.kill(handle.process.pid, 'SIGCONT'),
    post: (path, form, options) => request(url + path, { form, ...options }),
  };
  return handle;
}

/**
 * Two `serve auth` processes behind a balancer at the issuer's URL, and a `serve api`. None runs until `start`.
 * It is also the default tenant's site, which `tenant` configures. `env` is settings for the processes alone.
 */
export async function createCluster(databaseUrl, { tenant, env: extra } = {}) {
  const port = await freePort();
  const shared = { DATABASE_URL: databaseUrl, GRANTWELL_ISSUER: `http://localhost:${port}` };
  const api = await createServerProcess('api', { ...shared, ...extra });
  const env = { ...shared, GRANTWELL_SECRET: random('root-secret-'), GRANTWELL_API_URL: api.url };
  const nodes = await Promise.all([0, 1].map(() => createServerProcess('auth', { ...env, ...extra })));
  const settings = parseSettings(env);
  const store = await openStore(settings, { timeoutMs: 0, connections: 4 });
  const site = await createSite(store, settings, tenant);
  const balancer = await startBalancer(
    port,
    nodes.map((node) => node.port),
  );
  const servers = [...nodes, api];
  return {
    ...site,
    env,
    store,
    nodes,
    balancer,
    apiServer: api,
    addTenant: (entry) => createSite(store, settings, { id: random('t-'), ...entry }),
    start: () => Promise.all(servers.map((server) => server.start())),
    kill: () => Promise.all(servers.map((server) => server.kill())),
    async close() {
      await Promise.all(servers.map((server) => server.kill()));
      balancer.close();
      await store.db.close();
    },
  };
}
