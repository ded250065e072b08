import { createHash, randomBytes } from 'node:crypto';
import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { transact } from '@grantwell/auth-server/domain/tenants/unit-of-work';
import { addUser } from '@grantwell/auth-server/domain/users/add';
import { newUser } from '@grantwell/auth-server/domain/users/fields';
import { CLI } from '@grantwell/auth-server/platform/storage/store';
import { request } from './http.js';
import { createVisitor } from './visitor.js';

export const SCOPES = ['orders:read', 'orders:write', 'inventory:read', 'inventory:write'];
export const ROLES = ['order-manager', 'inventory-manager', 'internal'];
export const REDIRECT_URI = 'http://127.0.0.1/cb';

export const random = (prefix = '') => `${prefix}${randomBytes(12).toString('hex')}`;

/** Headers that give a request an address of its own, so that one test's wrong guesses do not slow another. */
export const from = (address = `10.${[...randomBytes(3)].join('.')}`) => ({ 'X-Forwarded-For': address });

const scope = ['openid', 'profile', 'email', 'offline_access', ...SCOPES].join(' ');
const forUsers = { token_endpoint_auth_method: 'none', scope };

/** The three clients that every test tenant has. `spa` asks for consent. */
const standardClients = (secret) => [
  { ...forUsers, client_id: 'mobile', grant_types: ['password', 'refresh_token'], first_party: true },
  {
    ...forUsers,
    client_id: 'spa',
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: [REDIRECT_URI],
  },
  { client_id: 'billing', client_secret: secret, grant_types: ['client_credentials'], scope: SCOPES.join(' ') },
];

/** Makes a tenant, from `entry` over the standard one, and returns what a test does there. */
export async function createSite(
  store,
  settings,
  { id = 'default', apis = [], roles = [], clients = [], ...entry } = {},
) {
  const suffix = id === 'default' ? '' : `/t/${id}`;
  const [issuer, audience] = [settings.issuer + suffix, settings.apiUrl + suffix];
  const billingSecret = random('secret-');
  const apply = (changes) => applyConfiguration(store, { tenants: [{ id, ...changes }] });
  await apply({
    ...entry,
    apis: [{ id: audience, scopes: SCOPES, third_party_scopes: ['orders:read'] }, ...apis],
    roles: [...ROLES, ...roles],
    clients: [...standardClients(billingSecret), ...clients],
  });
  const change = (work) => transact(store, id, CLI, work);
  const post = (path, form, options) => request(issuer + path, { form, ...options });
  const token = (form, options) => post('/token', form, options);
  const visitor = (options) => createVisitor(new URL(issuer).origin, { headers: from(), ...options });

  function authorization({ client_id = 'spa', redirect_uri = REDIRECT_URI, ...rest } = {}) {
    const verifier = randomBytes(32).toString('base64url');
    const pkce = {
      code_challenge: createHash('sha256').update(verifier).digest('base64url'),
      code_challenge_method: 'S256',
    };
    const params = Object.entries({
      client_id,
      redirect_uri,
      response_type: 'code',
      state: random(),
      ...pkce,
      ...rest,
    });
    return {
      url: `${issuer}/authorize?${new URLSearchParams(params.filter(([, value]) => value !== undefined))}`,
      redemption: (code) => ({
        grant_type: 'authorization_code',
        client_id,
        redirect_uri,
        code,
        code_verifier: verifier,
      }),
    };
  }

  return {
    id,
    issuer,
    audience,
    billingSecret,
    /** Applies more configuration to this tenant. */
    apply,
    /** Runs one of the functions behind the commands, such as `(edit) => revokeUser(edit, id)`. */
    change,
    post,
    token,
    visitor,
    /** An authorization request with PKCE: its `url`, and `redemption(code)`, the form that redeems its code. */
    authorization,
    /** A new user, with their `password`. Tests that run side by side each make their own. */
    async user(fields) {
      const username = fields?.username ?? random('user-');
      const input = {
        username,
        email: `${random()}@example.com`,
        email_verified: true,
        password: random('pass-'),
        ...fields,
      };
      return { ...(await change((inside) => addUser(inside, newUser.parse(input)))), password: input.password };
    },
    /** The password grant's reply. */
    signIn: ({ username, password }, form, options) =>
      token(
        { grant_type: 'password', client_id: 'mobile', username, password, ...form },
        { headers: from(), ...options },
      ),
    refresh: (refresh_token, form, options) =>
      token({ grant_type: 'refresh_token', client_id: 'mobile', refresh_token, ...form }, options),
    serviceToken: (form) => token({ grant_type: 'client_credentials', ...form }, { basic: ['billing', billingSecret] }),
    /** Goes through whichever pages come up, and returns the form that redeems the code. */
    async code({ username, password }, params, browser = visitor()) {
      const { url, redemption } = authorization(params);
      let page = await browser.open(url);
      if (page.body.includes?.('name="password"')) page = await browser.submit(page, { username, password }, 'Sign in');
      if (!page.location) page = await browser.submit(page, {}, 'Allow');
      const code = page.location?.searchParams.get('code');
      if (!code) throw new Error(`no code: ${page.location ?? page.body}`);
      return redemption(code);
    },
    /** Calls the resource API, at `/api/me` unless told. */
    api: (accessToken, path = '/api/me', options) => request(audience + path, { token: accessToken, ...options }),
  };
}
