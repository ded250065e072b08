import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { deleteTenant } from '@grantwell/auth-server/domain/delete-tenant';
import { decodeJwt } from 'jose';
import { request } from '../../harness/http.js';
import { random } from '../../harness/site.js';
import { ACCESS_TOKEN, dpopKey, EXCHANGE } from '../../more-grants/clients.js';

const SCOPE = 'openid profile email offline_access orders:read';

function* namesIn(kind, claims) {
  for (const [name, value] of Object.entries(claims)) {
    yield `${kind}.${name}`;
    if (value?.constructor === Object) yield* namesIn(`${kind}.${name}`, value);
  }
}

/** Signs the browser out, and returns what the app's server is sent. */
async function logoutTokenOf(site, browser, receiver) {
  const told = once(receiver, 'request');
  await browser.submit(await browser.open(`${site.issuer}/logout`), {}, 'Sign out');
  const [message, response] = await told;
  const form = new URLSearchParams(await text(message));
  response.end();
  return form.get('logout_token');
}

/** The claims of real tokens, issued so that each claim which is sometimes left out is there. */
export async function claimNames(stack) {
  const receiver = createServer();
  await once(receiver.listen(0, '127.0.0.1').unref(), 'listening');
  await deleteTenant((await stack.addTenant({ id: 'again' })).change);
  const site = await stack.addTenant({ id: 'again' });
  const service = { client_id: 'shop', client_secret: random('secret-') };
  await site.apply({
    clients: [
      { client_id: 'spa', backchannel_logout_uri: `http://127.0.0.1:${receiver.address().port}/` },
      { ...service, grant_types: [EXCHANGE], scope: 'orders:read', introspection_audiences: [site.audience] },
    ],
  });
  const [user, browser] = [await site.user({ name: 'A Name' }), site.visitor()];
  const signedIn = (await site.token(await site.code(user, { scope: SCOPE, nonce: random() }, browser))).body;
  const token = signedIn.access_token;
  const bound = await site.signIn(user, {}, { headers: await (await dpopKey()).proof(`${site.issuer}/token`) });
  const exchange = { grant_type: EXCHANGE, subject_token: token, subject_token_type: ACCESS_TOKEN };
  const exchanged = (await site.token({ ...service, ...exchange })).body;
  const seen = {
    access_token: decodeJwt(token),
    service_token: decodeJwt((await site.serviceToken()).body.access_token),
    bound_token: decodeJwt(bound.body.access_token),
    exchanged_token: decodeJwt(exchanged.access_token),
    id_token: decodeJwt(signedIn.id_token),
    token_response: signedIn,
    exchange_response: exchanged,
    userinfo: (await request(`${site.issuer}/userinfo`, { token })).body,
    introspection: (await site.post('/introspect', { ...service, token })).body,
    logout_token: decodeJwt(await logoutTokenOf(site, browser, receiver)),
  };
  receiver.close();
  return Object.entries(seen).flatMap(([kind, claims]) => [...namesIn(`claim ${kind}`, claims)]);
}
