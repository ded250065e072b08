import { once } from 'node:events';
import http from 'node:http';
import { createServer } from '@grantwell/library/server';
import { createDatabase } from '../harness/database.js';
import { request } from '../harness/http.js';
import { freePort } from '../harness/ports.js';
import { random } from '../harness/site.js';

export const OPS = {
  client_id: 'ops',
  client_secret: random('a secret+with:%odd/signs-'),
  grant_types: ['client_credentials'],
  scope: 'grantwell:admin',
  first_party: true,
  roles: ['grantwell-admin'],
};

export const opsToken = (issuer, form) =>
  request(`${issuer}/token`, {
    form: { grant_type: 'client_credentials', client_id: 'ops', client_secret: OPS.client_secret, ...form },
  });

/** A server under `/auth` of a program on a new database. `use(listener)` replaces the program's routes. */
export async function startMounted(options) {
  const [database, port] = await Promise.all([
    createDatabase({ template: process.env.GRANTWELL_TEST_TEMPLATE }),
    freePort(),
  ]);
  const origin = `http://localhost:${port}`;
  const given = { issuer: `${origin}/auth`, databaseUrl: database.url, secret: random('root-secret-'), ...options };
  const server = await createServer(given);
  let listener = server.handler;
  const program = http.createServer((req, res) => listener(req, res)).listen(port, '127.0.0.1');
  await once(program, 'listening');
  return {
    ...server,
    origin,
    port,
    issuer: given.issuer,
    options: given,
    use(routes) {
      listener = routes;
    },
    async stop() {
      await server.close();
      program.close().closeAllConnections();
      await database.drop();
    },
  };
}
