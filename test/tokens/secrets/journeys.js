import { rotateSecret } from '@grantwell/auth-server/domain/clients/secrets';
import { sealedAs } from '@grantwell/auth-server/domain/keys/generate';
import { rotateKeys } from '@grantwell/auth-server/domain/keys/rotate';
import { setPassword } from '@grantwell/auth-server/domain/users/passwords';
import { readRootKey } from '@grantwell/auth-server/platform/storage/root-key';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { request } from '../../harness/http.js';
import { random } from '../../harness/site.js';
import { granted, introspect, revoke } from '../verdicts.js';
import { ACCOUNT_JOURNEYS } from './account-journeys.js';
import { GRANT_JOURNEYS } from './grant-journeys.js';
import { HOOK_JOURNEYS } from './hook-journeys.js';
import { WEBHOOK_JOURNEYS } from './webhook-journeys.js';

/**
 * Each journey uses some secrets, rightly and wrongly. A feature with a secret of its own adds one here.
 * Cookies, and fields with the usual names, are noted as they cross HTTP. Any other goes to `keep(name, value)`.
 */
export const JOURNEYS = {
  async 'signing in with a password'(stack, keep) {
    const user = await stack.user({ password: `${random()} "Ünï" +&% ${random()}` });
    const first = await granted(stack.signIn(user));
    await stack.signIn({ ...user, password: random() });
    await stack.signIn({ username: user.password, password: user.password });
    const second = await granted(stack.refresh(first.refresh_token));
    await granted(stack.refresh(second.refresh_token));
    await stack.refresh(second.refresh_token, { scope: 'unheard-of' });
    await granted(stack.api(second.access_token, '/api/orders'));
    await granted(stack.post('/userinfo', { access_token: second.access_token }));
    for (const token of [second.access_token, second.refresh_token]) await introspect(stack, token);
    await granted(revoke(stack, second.access_token));
    await stack.refresh(first.refresh_token);
    const password = random();
    keep('password', password);
    await stack.change((unit) => setPassword(unit, user.id, password));
  },

  async 'signing in and out in a browser'(stack) {
    const [user, browser] = [await stack.user(), stack.visitor()];
    const form = await browser.open(stack.authorization().url);
    await browser.submit(form, { username: user.password, password: random() });
    const redemption = await stack.code(user, {}, browser);
    await stack.token({ ...redemption, code_verifier: random().repeat(2) });
    const { id_token: id_token_hint } = await granted(stack.token(redemption));
    await stack.token(redemption);
    // With a session, so that the sign-in in progress knows of it.
    await stack.code(user, { prompt: 'consent', scope: 'openid', id_token_hint }, browser);
    const { request_uri } = (await stack.post('/par', new URL(stack.authorization().url).searchParams)).body;
    await browser.open(`${stack.issuer}/authorize?${new URLSearchParams({ client_id: 'spa', request_uri })}`);
    const page = await browser.open(`${stack.issuer}/logout?${new URLSearchParams({ id_token_hint })}`);
    await browser.submit(page, {}, 'Sign out');
  },

  async 'authenticating as a client'(stack) {
    const grant_type = 'client_credentials';
    await granted(stack.serviceToken());
    await stack.token({ grant_type }, { basic: ['billing', random()] });
    await stack.token({ grant_type }, { basic: [stack.billingSecret, stack.billingSecret] });
    const client_secret = await stack.change((unit) => rotateSecret(unit, 'billing', 60));
    await granted(stack.token({ grant_type, client_id: 'billing', client_secret }));

    const { publicKey, privateKey } = await generateKeyPair('ES256');
    const byKey = { token_endpoint_auth_method: 'private_key_jwt', jwks: { keys: [await exportJWK(publicKey)] } };
    await stack.apply({ clients: [{ client_id: 'keyed', grant_types: [grant_type], ...byKey }] });
    const claims = { iss: 'keyed', sub: 'keyed', aud: stack.issuer, jti: random() };
    const assertion = new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).setExpirationTime('5m');
    const client_assertion_type = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
    const form = { grant_type, client_assertion_type, client_assertion: await assertion.sign(privateKey) };
    await granted(stack.token(form));
    await stack.token(form);
  },

  async 'sending credentials where they do not belong'(stack) {
    const user = await stack.user();
    const { access_token, refresh_token, id_token } = await granted(stack.signIn(user));
    const query = new URLSearchParams({ access_token, refresh_token, password: user.password });
    for (const url of [`${stack.issuer}/token`, `${stack.issuer}/userinfo`, `${stack.audience}/api/me`]) {
      await request(`${url}?${query}`);
    }
    for (const token of [id_token, refresh_token]) await stack.api(token);
    await stack.refresh(access_token);
    await request(`${stack.issuer}/token`, { json: { password: user.password } });
    const broken = { body: `{"password":"${user.password}" x`, headers: { 'Content-Type': 'application/json' } };
    await request(`${stack.issuer}/token`, broken);
    await stack.api(access_token, '/api/orders', broken);
  },

  ...GRANT_JOURNEYS,
  ...ACCOUNT_JOURNEYS,
  ...HOOK_JOURNEYS,
  ...WEBHOOK_JOURNEYS,

  async 'keeping keys'(stack, keep) {
    await stack.change((unit) => rotateKeys(unit, true));
    keep('GRANTWELL_SECRET', stack.settings.secret);
    keep('root key', await readRootKey(stack.db, stack.settings.secret));
    for (const { kid, sealed_jwk } of await stack.db.query('SELECT kid, sealed_jwk FROM grantwell.signing_keys')) {
      const { d, p, q } = stack.store.vault.open(sealedAs(kid), sealed_jwk);
      for (const part of [d, p, q].filter(Boolean)) keep('private key', part);
    }
  },
};
