import { createHash, randomBytes } from 'node:crypto';
import { createServerProcess } from './cluster.js';
import { createDatabase } from './database.js';
import { request } from './http.js';
import { freePort } from './ports.js';
import { spawnCli } from './processes.js';
import { unpackRelease } from './released-code.js';
import { from, REDIRECT_URI, random } from './site.js';
import { createVisitor } from './visitor.js';

/** How long to wait for a process, or for a retry that backs off. It only stops a hang. */
export const PATIENCE_MS = 90_000;

const ADMIN = {
  client_id: 'admin',
  client_secret: random('secret-'),
  grant_types: ['client_credentials'],
  first_party: true,
  scope: 'grantwell:admin',
  roles: ['grantwell-admin'],
};

/** A public client with both the password grant and the code flow. */
const APP = {
  grant_types: ['password', 'authorization_code', 'refresh_token'],
  token_endpoint_auth_method: 'none',
  redirect_uris: [REDIRECT_URI],
  scope: 'openid offline_access orders:read',
};

const DEFAULT_TENANT = {
  id: 'default',
  apis: [{ id: 'https://api.example.test', scopes: ['orders:read'] }],
  clients: [ADMIN],
};

/** The body of a reply that must be a success. */
export async function succeeded(reply) {
  const { status, url, body } = await reply;
  if (status >= 300) throw new Error(`${url} answered ${status}: ${JSON.stringify(body)}`);
  return body;
}

/** A `serve auth` process that `spawnCommand` starts, and what a test does there through HTTP and the command. */
async function createNode(name, spawnCommand, env) {
  const server = await createServerProcess('auth', env);
  const get = (path, options) => request(server.url + path, options);
  const token = (form, options) => server.post('/token', form, options);

  async function admin(path, options) {
    const basic = [ADMIN.client_id, ADMIN.client_secret];
    const { access_token } = await succeeded(token({ grant_type: 'client_credentials' }, { basic }));
    return succeeded(get(`/api/v1/admin${path}`, { token: access_token, ...options }));
  }

  return {
    name,
    url: server.url,
    get,
    post: server.post,
    token,
    /** Calls the admin API, and returns the body. A refusal throws. */
    admin,
    start() {
      const port = { GRANTWELL_AUTH_PORT: String(server.port) };
      server.process = spawnCommand(['serve', 'auth'], { env: { ...env, ...port } });
      return server.answers('/readyz');
    },
    /** With SIGTERM, as in a rolling upgrade. */
    stop: () => server.process.stop(),
    kill: server.kill,
    /** Runs this version's `grantwell apply`. */
    async apply(configuration) {
      const command = spawnCommand(['apply', '-'], { env, input: JSON.stringify(configuration) });
      if ((await command.exited).status !== 0) throw new Error(`apply of ${name} failed:\n${command.output}`);
    },
    /** A new user, with their `password`. */
    async addUser() {
      const user = { username: random('user-'), email: `${random()}@example.test`, password: random('pass-') };
      return { ...user, ...(await admin('/users', { json: { ...user, email_verified: true } })) };
    },
    /** A new client, as `{client_id}`. */
    async addApp(settings) {
      const { client_id } = await admin('/clients', { json: { ...APP, client_id: random('app-'), ...settings } });
      return { client_id };
    },
    signIn: ({ username, password }, app) =>
      token({ grant_type: 'password', username, password, ...app }, { headers: from() }),
    refresh: ({ refresh_token }, app) => token({ grant_type: 'refresh_token', refresh_token, ...app }),
  };
}

/** A browser whose requests to the issuer reach whichever node each call names. */
function createBrowser(issuer) {
  let node;
  const visitor = createVisitor(issuer, { headers: from(), via: () => node.url });
  const at = (next) => {
    node = next;
    return visitor;
  };

  /** Sends an authorization request with PKCE. `redemption(page)` is the form for the code that a page redirects with. */
  async function authorize(next, app) {
    const code_verifier = randomBytes(32).toString('base64url');
    const code_challenge = createHash('sha256').update(code_verifier).digest('base64url');
    const shared = { ...app, redirect_uri: REDIRECT_URI };
    const query = { ...shared, response_type: 'code', scope: APP.scope, code_challenge, code_challenge_method: 'S256' };
    return {
      page: await at(next).open(`/authorize?${new URLSearchParams(query)}`),
      redemption({ location, body }) {
        const code = location?.searchParams.get('code');
        if (!code) throw new Error(`no code: ${location ?? body}`);
        return { ...shared, grant_type: 'authorization_code', code, code_verifier };
      },
    };
  }

  return {
    at,
    authorize,
    /** Goes through whichever pages come up at one node, and returns the form that redeems the code. */
    async code(next, { username, password }, app) {
      let { page, redemption } = await authorize(next, app);
      if (page.body.includes('name="password"')) page = await visitor.submit(page, { username, password }, 'Sign in');
      return redemption(page.location ? page : await visitor.submit(page, {}, 'Allow'));
    },
    signOut: async (next) => visitor.submit(await at(next).open('/logout'), {}, 'Sign out'),
  };
}

/**
 * Two nodes of one issuer, on a database that begins empty. `old` is an earlier release, which has made the schema and
 * runs. `present` is this code, which migrates when the test starts it. A release refuses to start on a newer schema,
 * so from then on `old` cannot start again or run a command.
 */
export async function startBeforeUpgrade(version, settings) {
  const release = unpackRelease(version);
  const database = await createDatabase();
  // Nothing listens here: each request names its node.
  const issuer = `http://localhost:${await freePort()}`;
  const env = {
    DATABASE_URL: database.url,
    GRANTWELL_ISSUER: issuer,
    GRANTWELL_SECRET: random('root-secret-'),
    GRANTWELL_TRUST_PROXY: '127.0.0.1',
    ...settings,
  };
  const old = await createNode(version, release.spawnCli, env);
  const present = await createNode('the present code', spawnCli, env);
  await Promise.all([old.start(), old.apply({ tenants: [DEFAULT_TENANT] })]);
  return {
    issuer,
    release,
    old,
    present,
    browser: () => createBrowser(issuer),
    async close() {
      await Promise.all([old.kill(), present.kill()]);
      await database.drop();
    },
  };
}
