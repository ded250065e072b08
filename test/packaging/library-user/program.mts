// Uses all four exports, and no types but theirs: not even Node's.
import { AdminAccessError, createAdminClient, type paths } from 'grantwell/admin';
import { defineHooks, type TokenEvent } from 'grantwell/hooks';
import { createServer, type ServerOptions } from 'grantwell/server';
import { startTestServer } from 'grantwell/testing';

const clientSecret = 'a secret that is long enough for a client';
const ops = {
  client_id: 'ops',
  client_secret: clientSecret,
  grant_types: ['client_credentials'],
  first_party: true,
  scope: 'grantwell:admin',
  roles: ['grantwell-admin'],
};
const app = { client_id: 'app', token_endpoint_auth_method: 'none', grant_types: ['password'], first_party: true };
const config = { tenants: [{ id: 'default', clients: [ops, { ...app, scope: 'openid' }] }] };
const planOf = ({ user }: TokenEvent): string => `${user?.username}'s plan`;
const hooks = defineHooks({ token: async (event) => event.user && { response: { plan: planOf(event) } } });

const { issuer, mail, close } = await startTestServer({ config, hooks });
const admin = createAdminClient({ issuer, clientId: 'ops', clientSecret });
const [email, password] = ['grace@example.com', 'plum tractor violin'];
const body: paths['/api/v1/admin/users']['post']['requestBody']['content']['application/json'] = {
  username: 'grace',
  email,
  email_verified: true,
  claims: { seats: [1, { spare: null }] },
};
const { data: user, error } = await admin.POST('/api/v1/admin/users', { body });
if (error) throw new Error(error.detail);
await admin.PUT('/api/v1/admin/users/{id}/password', { params: { path: { id: user.id } }, body: { password } });
console.log((await mail.next(email)).to);

const form = new URLSearchParams({ grant_type: 'password', client_id: 'app', username: user.username, password });
const reply = await fetch(`${issuer}/token`, { method: 'POST', body: form });
console.log(((await reply.json()) as { plan: string }).plan);

const stranger = createAdminClient({ issuer, clientId: 'ops', clientSecret: 'wrong' });
await stranger
  .GET('/api/v1/admin/roles')
  .catch((thrown) => console.log(thrown instanceof AdminAccessError && thrown.code));
await close();

const options: ServerOptions = { issuer, databaseUrl: 'DATABASE_URL', secret: clientSecret, hooks, config };
const server = await createServer(options);
console.log(typeof server.handler);
await server.close();
