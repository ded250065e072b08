import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import pg from 'pg';
import { request } from '../harness/http.js';
import { from, REDIRECT_URI, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';

/** A first-party app that may use the account API. */
export const OWN_APP = {
  client_id: 'own',
  client_name: 'Our app',
  grant_types: ['password', 'authorization_code', 'refresh_token'],
  redirect_uris: [REDIRECT_URI],
  token_endpoint_auth_method: 'none',
  scope: 'grantwell:account',
  first_party: true,
};

export const MARKUP = `<b>"O'Neil"</b> & co`;

export const address = () => `${random()}@example.com`;
export const passphrase = () => random('words and ');
export const tokenIn = (mail) => new URL(mail.link).searchParams.get('token');

/** What these tests do at a tenant, beside what any site does. */
export function withAccounts(site, { db }) {
  const call = (path, options) => request(`${site.issuer}/api/v1/account${path}`, { headers: from(), ...options });
  return {
    ...site,
    call,
    stored: (name) => findUserByName(db, site.id, name),
    works: async ({ username }, password) => (await site.signIn({ username, password })).status === 200,
    /** Signs in to the first-party app, and returns a function that calls the account API as it. */
    async app(user, options) {
      const { body } = await site.signIn(user, { client_id: 'own' }, options);
      const as = (path, json, method) => call(path, { token: body.access_token, json, method });
      return Object.assign(as, { refresh: () => site.refresh(body.refresh_token, { client_id: 'own' }) });
    },
    /** A visitor who has signed in. `fill` opens a page and sends its form. */
    async browser({ username, password }, userAgent = 'node') {
      const visitor = site.visitor({ headers: { ...from(), 'User-Agent': userAgent } });
      const visit = (path) => visitor.open(site.issuer + path);
      const fill = async (path, values, button) => visitor.submit(await visit(path), values, button);
      await fill('/signin', { username, password }, 'Sign in');
      return { ...visitor, visit, fill, isSignedIn: async () => (await visit('/account')).url.endsWith('/account') };
    },
  };
}

export async function startAccounts({ clients = [], ...tenant } = {}) {
  const stack = await startStack({ mail: true, api: false, tenant: { ...tenant, clients: [OWN_APP, ...clients] } });
  return withAccounts(stack, stack);
}

/** The statements that the servers send about this tenant while `act` runs, with the values left out. */
export async function statementsDuring(tenantId, act) {
  const { prototype } = pg.Client;
  const { query } = prototype;
  const statements = [];
  prototype.query = function (sql, values, ...rest) {
    if (values?.includes?.(tenantId)) statements.push(sql.text ?? sql);
    return query.call(this, sql, values, ...rest);
  };
  try {
    await act();
  } finally {
    prototype.query = query;
  }
  return statements;
}
