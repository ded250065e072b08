import { once } from 'node:events';
import { request as send } from 'node:http';
import { text } from 'node:stream/consumers';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';

export const ADMIN_ROLE = 'grantwell-admin';
const SECRET = random('secret-');

/** A tenant's entry with a service that administers it. */
export const administered = ({ roles = [], clients = [], ...entry } = {}) => ({
  ...entry,
  roles: [ADMIN_ROLE, ...roles],
  clients: [
    {
      client_id: 'operator',
      client_secret: SECRET,
      grant_types: ['client_credentials'],
      scope: 'grantwell:admin',
      first_party: true,
      roles: [ADMIN_ROLE],
    },
    ...clients,
  ],
});

/** Returns a function that calls the admin API as that service. */
export async function operatorOf(site) {
  const reply = await site.token({ grant_type: 'client_credentials' }, { basic: ['operator', SECRET] });
  const token = reply.body.access_token;
  const call = (method, path, json) => request(`${site.issuer}/api/v1/admin${path}`, { method, json, token });
  return Object.assign(call, { token });
}

/** A new administrator, signed in to the console. `fill` opens a page and sends one of its forms. */
export async function consoleOf(site) {
  const user = await site.user({ roles: [ADMIN_ROLE] });
  const visitor = site.visitor();
  const { username, password } = user;
  await visitor.submit(await visitor.open(`${site.issuer}/signin`), { username, password }, 'Sign in');
  const visit = (path) => visitor.open(`${site.issuer}/admin${path}`);
  return {
    ...visitor,
    user,
    visit,
    fill: async (path, values, button) => visitor.submit(await visit(path), values, button),
  };
}

/** A request to a port on this machine, with a Host header of the test's choice, which fetch does not allow. */
export async function callPort(port, path, headers, method = 'GET') {
  const [response] = await once(send({ host: '127.0.0.1', port, path, method, headers }).end(), 'response');
  const body = await text(response);
  const isJson = /json/.test(response.headers['content-type']);
  return { status: response.statusCode, location: response.headers.location, body: isJson ? JSON.parse(body) : body };
}

export const svgLogo = (inside = '') =>
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><circle cx="16" cy="16" r="15" fill="#e08a00"/>${inside}</svg>`;

export const dataUri = (type, content) => `data:${type};base64,${Buffer.from(content).toString('base64')}`;
