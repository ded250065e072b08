// Each line that ends in a comment is a wrong use, which must not compile.
import { createAdminClient } from 'grantwell/admin';
import { defineHooks } from 'grantwell/hooks';
import { createServer } from 'grantwell/server';
import { startTestServer } from 'grantwell/testing';

const admin = createAdminClient({ issuer: '', clientId: '', clientSecret: '' });
const { handler } = await createServer({ issuer: '', databaseUrl: '', secret: '' });
const { mail } = await startTestServer();

await createServer({ issuer: '', databaseUrl: '' }); // no secret
await handler('/token', {}); // not a request
await startTestServer({ config: { tenants: [{ id: 'default', sign_ups: true }] } }); // no such field
await startTestServer({ hooks: { tokens: () => undefined } }); // no such hook
console.log((await mail.next('')).links); // no such field
defineHooks({ token: () => ({ scopes: 'all' }) }); // not a list
await admin.GET('/api/v1/admin/people'); // no such path
await admin.GET('/api/v1/admin/users/{id}'); // no id
await admin.POST('/api/v1/admin/users', { body: { username: 7 } }); // not text
console.log((await admin.GET('/api/v1/admin/users')).data?.items[0]?.password); // never shown
