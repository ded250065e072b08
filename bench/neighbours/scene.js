import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { randomSecret } from '@grantwell/auth-server/platform/storage/vault';
import { parseSettings } from '@grantwell/shared/settings';
import { request } from '../../test/harness/http.js';
import { ROOT, scratchFolder } from '../../test/harness/processes.js';
import { startRelay } from '../../test/harness/relay.js';
import { createDeployment, startAuth } from '../lab/grantwell.js';

export const USERS = 10_000;

export const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));

/** How many of the replies have another status than this. */
export const countUnlike = (status, replies) => replies.filter((reply) => reply.status !== status).length;

/** A server on a database of the row's own, and what a neighbour does there. `env` is more settings for the server. */
export async function setScene(lab, { latencyMs, env }) {
  const site = await lab.onAllCores(() => createDeployment(lab, USERS));
  const url = site.env.DATABASE_URL;
  const store = await openStore(parseSettings(site.env), { timeoutMs: 0, connections: 1 });
  const relay = latencyMs && (await startRelay({ url, port: new URL(url).port }, { latencyMs }));
  const apply = (...tenants) => applyConfiguration(store, { tenants });
  const client_secret = randomSecret();
  const ops = { client_id: 'ops', client_secret, grant_types: ['client_credentials'], first_party: true };
  await apply({ id: 'default', clients: [{ ...ops, scope: 'grantwell:admin', roles: ['grantwell-admin'] }] });
  const own = { ...site.env, GRANTWELL_TRUST_PROXY: '127.0.0.1', ...(relay && { DATABASE_URL: relay.url }), ...env };
  const started = await startAuth(lab, { site: { ...site, env: own }, profile: false });
  const form = { grant_type: 'client_credentials' };
  const token = (await request(`${started.issuer}/token`, { form, basic: ['ops', client_secret] })).body.access_token;
  return {
    ...started,
    lab,
    store,
    apply,
    admin: (method, path, json) => request(`${started.issuer}/api/v1/admin${path}`, { method, json, token }),
    /** Returns a function that runs `grantwell apply` for the default tenant's users, on the server's core. */
    applyCommand(users, ...flags) {
      const cwd = scratchFolder();
      writeFileSync(join(cwd, 'users.json'), JSON.stringify({ tenants: [{ id: 'default', users }] }));
      const args = ['-c', lab.cores.server, process.execPath, join(ROOT, 'dist/packages/cli/src/main.js')];
      const options = { cwd, env: { PATH: process.env.PATH, ...site.env } };
      return () => promisify(execFile)('taskset', [...args, 'apply', 'users.json', ...flags], options);
    },
    async close() {
      await started.server.end();
      if (relay) relay.close();
      await store.db.close();
    },
  };
}
