// Each neighbour prepares, unmeasured, and returns its work. That resolves with its own `failed` and a `note`.
import { setTimeout as sleep } from 'node:timers/promises';
import { randomSecret } from '@grantwell/auth-server/platform/storage/vault';
import pg from 'pg';
import { request } from '../../test/harness/http.js';
import { usernameOf } from '../lab/fill.js';
import { startApi } from '../lab/grantwell.js';
import { AUDIENCE } from '../peers/terms.js';
import { PHONES } from './bystanders.js';
import { countUnlike, times, USERS } from './scene.js';

const create = ({ admin }, number) => admin('POST', '/users', { username: `new${number}`, password: randomSecret() });

const refreshOf = ({ issuer, chains }, number) =>
  request(`${issuer}/token`, {
    form: { grant_type: 'refresh_token', client_id: 'mobile', refresh_token: chains[number] },
  });

async function addTenants({ apply }, count, entry = () => ({})) {
  const ids = Array.from({ length: count }, (_, index) => `t${index}`);
  await apply(...ids.map((id) => ({ id, ...entry(id) })));
  return ids;
}

export const creates = {
  title: '200 users added at once by the admin API, with 5 ms to Postgres',
  latencyMs: 5,
  prepare: (scene) => async () => ({ failed: countUnlike(201, await times(200, (number) => create(scene, number))) }),
};

export const newTenants = {
  title: 'The first requests for the keys of 60 new tenants',
  async prepare(scene) {
    const ids = await addTenants(scene, 60);
    return async () => ({
      failed: countUnlike(200, await times(60, (n) => request(`${scene.issuer}/t/${ids[n]}/jwks`))),
    });
  },
};

export const freshApi = {
  title: 'A new API process is called for 150 tenants at once',
  async prepare(scene) {
    const client_secret = randomSecret();
    const ids = await addTenants(scene, 150, (id) => ({
      apis: [{ id: `${AUDIENCE}/t/${id}`, scopes: ['orders:read'] }],
      clients: [{ client_id: 'billing', client_secret, grant_types: ['client_credentials'], scope: 'orders:read' }],
    }));
    const asking = { form: { grant_type: 'client_credentials' }, basic: ['billing', client_secret] };
    const tokens = await times(150, async (n) => (await request(`${scene.issuer}/t/${ids[n]}/token`, asking)).body);
    const api = await startApi(scene.lab, scene);
    const prefix = new URL(AUDIENCE).pathname.replace(/\/$/, '');
    const call = (n) => request(`${api.url}${prefix}/t/${ids[n]}/api/me`, { token: tokens[n].access_token });
    return async () => ({ failed: countUnlike(200, await times(150, call)) });
  },
};

const everyone = (more) => Array.from({ length: USERS }, (_, number) => ({ username: usernameOf(number), ...more }));

export const dryRun = {
  title: '`apply --dry-run` of the 10,000 users who are signing in, unchanged',
  prepare: (scene) => scene.applyCommand(everyone(), '--dry-run'),
};

export const changingUsers = {
  title: '`apply` that changes all of those users',
  prepare: (scene) => scene.applyCommand(everyone({ name: 'Changed' })),
};

export const takingRole = {
  title: '`apply` that takes a role from 9,000 of them, while 200 of them refresh',
  async prepare(scene) {
    const holders = (roles) => everyone({ roles }).slice(1000);
    await scene.apply({ id: 'default', roles: ['staff'], users: holders(['staff']) });
    const apply = scene.applyCommand(holders([]));
    const refreshLater = (n) => sleep(n * 20).then(() => refreshOf(scene, 1000 + n));
    return async () => ({ failed: countUnlike(200, (await Promise.all([times(200, refreshLater), apply()]))[0]) });
  },
};

export const addingUsers = {
  title: '`apply` of 10,000 new users, while the admin API adds 50',
  prepare(scene) {
    const apply = scene.applyCommand(everyone().map(({ username }) => ({ username: `more-${username}` })));
    return async () => {
      const [replies] = await Promise.all([times(50, (n) => sleep(n * 100).then(() => create(scene, n))), apply()]);
      return { failed: countUnlike(201, replies) };
    };
  },
};

export const deletingTenant = {
  title: 'Deleting a tenant of 100,000 users',
  async prepare(scene) {
    const [id] = await addTenants(scene, 1);
    await scene.store.db.query(
      `INSERT INTO grantwell.users (tenant_id, id, username, username_key, username_look)
       SELECT $1, n, n, n, n FROM generate_series(1, 100000) n`,
      [id],
    );
    await scene.store.db.query('VACUUM ANALYZE');
    return async () => ({ failed: countUnlike(204, [await scene.admin('DELETE', `/tenants/${id}`)]) });
  },
};

export const fullPostgres = {
  title: '400 refreshes at once, with Postgres at `max_connections`',
  prepare: (scene) => async () => {
    const hogs = [];
    for (let refused = false; !refused && hogs.length < 1000; ) {
      const hog = new pg.Client(scene.env.DATABASE_URL).on('error', () => {});
      refused = await hog.connect().then(
        () => hogs.push(hog) && false,
        (error) => error.code === '53300' || Promise.reject(error),
      );
    }
    const replies = await times(400, (n) => refreshOf(scene, PHONES + n));
    await Promise.all(hogs.map((hog) => hog.end()));
    return { failed: countUnlike(200, replies) };
  },
};
