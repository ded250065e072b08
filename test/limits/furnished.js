import { GRANT_TYPES } from '@grantwell/auth-server/domain/fields/grant-types';
import { saveHookAccount } from '@grantwell/auth-server/domain/users/hook-accounts';
import { registerApp } from '@grantwell/auth-server/web/developer/apps';
import { ADMIN, administered, CLIENTS } from '../administering/administrators.js';
import { accountToken, pageSignIn, totp, userWithApp, withCodes } from '../codes/codes.js';
import { request } from '../harness/http.js';
import { freePort } from '../harness/ports.js';
import { REDIRECT_URI, ROLES, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { signingSecret, startWebhookReceiver } from '../harness/webhook-receiver.js';
import { startProvider } from '../upstream/provider.js';
import { ANY_GRANT, examplesFor } from './examples.js';
import { allowedDevice, appSetups, mailLinks, passkeyCeremonies, tripUpstream } from './half-done.js';

const LOOKS = {
  colour: '#336699',
  logo: `data:image/svg+xml;base64,${btoa('<svg xmlns="http://www.w3.org/2000/svg"/>')}`,
};

/** These need a user who has an authenticator app, or an address that is not verified. */
const FOR_USER = /account\/(second-factor\/(recovery-codes|remove|delete)|email\/verify)$/;

/** Whose browser goes to a path. The stranger's is halfway through each way of signing in. */
export function browserFor(path) {
  if (FOR_USER.test(path)) return 'user';
  return /^\/(signin|upstream)/.test(path) ? 'stranger' : 'admin';
}

/**
 * A stack with every feature on and one thing of every kind, and an administrator who is signed in everywhere.
 * `known` is a good value for each field name. `ids` has one for each parameter in a path: by the path up to it, by
 * an action that follows it, or by the word before it.
 */
export async function startFurnishedStack() {
  const rights = {
    grant_types: GRANT_TYPES,
    redirect_uris: [REDIRECT_URI],
    scope: 'openid orders:read',
    first_party: true,
  };
  const clients = [...CLIENTS, ...withCodes().clients, { ...ANY_GRANT, ...rights }];
  const more = { developer_portal: 'open', client_registration: 'open', owin: { clients: ['other-app'] } };
  const stack = await startStack({ mail: true, tenant: { clients, ...more } });
  const site = await administered(stack);
  const other = await stack.addTenant();
  const provider = await startProvider(site, 'server', 'A provider');
  const receiver = await startWebhookReceiver();
  await site.apply({
    hooks: { url: receiver.url, secret: receiver.secret, names: ['sign_up'] },
    webhooks: [receiver.webhook(['key.revoked'])],
    sign_in: ['password', 'passcode', 'passkey', 'upstream'],
    upstreams: [provider.entry],
    ...LOOKS,
    clients: [{ client_id: ANY_GRANT.client_id, introspection_audiences: [site.audience] }],
  });
  // There are two administrators, so that the first can leave.
  const [admin, user] = await Promise.all([
    site.user({ roles: [ADMIN, ...ROLES] }),
    userWithApp(site, { email_verified: false }),
    site.user({ roles: [ADMIN] }),
  ]);
  const browsers = { admin: await site.browser(admin), user: site.visitor(), stranger: site.visitor() };
  const secondStep = (browser) => pageSignIn(site, browser, user);
  await browsers.user.submit(await secondStep(browsers.user), { otp: user.recoveryCodes[0] });
  await site.code(user, { scope: 'openid' }, browsers.user);
  const usersToken = await accountToken(site, user, { otp: user.recoveryCodes[1] });
  const [code, person] = [await site.code(admin), provider.person()];
  const tokens = (await site.signIn(admin)).body;
  const metadata = { client_name: 'An app', redirect_uris: [REDIRECT_URI], scope: 'openid' };
  const registered = (await request(`${site.issuer}/register`, { json: metadata })).body;
  const waiting = await site.change(async (unit) => {
    const link = [new URL(provider.issuer).href, person.sub, admin.id, 'A name'];
    await unit.tx.query(`INSERT INTO grantwell.upstream_links VALUES ('default', $1, $2, $3, $4, now())`, link);
    return (await registerApp(unit, user.id, 'service', { client_name: 'A service', scope: 'orders:read' })).client.id;
  });
  const vouched = { id: 'from-the-hook', name: 'from-the-hook', fields: {} };
  await site.change((unit) => saveHookAccount(unit, vouched));
  const owned = await site.change((unit) => registerApp(unit, admin.id, 'server', metadata));
  const first = async (query, values) => Object.values((await stack.db.query(query, values))[0])[0];
  const post = (path, json) => site.api(tokens.access_token, path, { json });
  for (const sku of ['tea', 'salt']) await post('/api/inventory', { sku, name: sku, quantity: 1e6 });
  const order = await post('/api/orders', { items: [{ sku: 'tea', quantity: 1 }] });

  const authorization = site.authorization({ prompt: 'consent', scope: 'openid email' });
  const consent = await browsers.admin.open(authorization.url);
  const accountsToken = await site.tokenOf(admin, 'account-app');
  const nextSteps = {
    ...(await mailLinks(stack, browsers, admin.email)),
    ...(await passkeyCeremonies(site, browsers)),
    ...(await appSetups(site, browsers, accountsToken)),
    ...(await tripUpstream(site, browsers, provider, person)),
  };
  const pages = [consent, await secondStep(browsers.stranger)];
  const { passcode } = (await site.call('POST', `/users/${admin.id}/passcode`, {})).body;
  const deviceCode = await allowedDevice(site, browsers, ANY_GRANT);
  await site.call('POST', '/webhooks/crm/test');
  const webhook = { id: 'another', url: receiver.url };

  const password = random('pass-');
  return {
    stack,
    pages,
    close: () => stack.close().finally(provider.close).finally(receiver.close),
    browsers,
    usersToken,
    /** The administrator's, by the start of the paths that take them. */
    bearers: {
      '/api/v1/admin': await site.tokenOf(admin, 'admin-app'),
      '/api/v1/account': accountsToken,
      '/api/account': await site.tokenOf(admin, 'other-app'),
      '/register/': registered.registration_access_token,
      '/api': tokens.access_token,
      '/userinfo': tokens.access_token,
    },
    ids: {
      users: user.id,
      roles: 'internal',
      clients: registered.client_id,
      register: registered.client_id,
      apis: site.audience,
      tenants: other.id,
      providers: 'server',
      upstream: 'server',
      upstreams: 'server',
      new: 'server',
      apps: 'spa',
      webhooks: 'crm',
      calls: 'sign_up',
      deliveries: await first('SELECT entry FROM grantwell.webhook_deliveries'),
      orders: order.body.id,
      inventory: 'salt',
      '/developer/apps': owned.client.id,
      passkeys: await first('SELECT id FROM grantwell.passkeys'),
      keys: await first(`SELECT kid FROM grantwell.signing_keys WHERE tenant_id = 'default' AND state = 'next'`),
      'initial-access-tokens': (await site.call('POST', '/initial-access-tokens', {})).body.id,
      approve: waiting,
      reject: waiting,
      detach: vouched.id,
      'password-hook': vouched.id,
      '/api/v1/admin/users/:id/devices': await first('SELECT id FROM grantwell.grants WHERE user_id = $1', [user.id]),
      devices: await first('SELECT id FROM grantwell.grants WHERE user_id = $1', [admin.id]),
      interaction: new URL(consent.url).pathname.split('/').at(-1),
      authorize: new URL(consent.url).pathname.split('/').at(-1),
    },
    known: {
      ...(await site.post('/device_authorization', ANY_GRANT)).body,
      subject_token: tokens.access_token,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      ...metadata,
      redirect_uris: REDIRECT_URI,
      post_logout_redirect_uris: REDIRECT_URI,
      username: 'newcomer',
      email: 'newcomer@example.com',
      password,
      current_password: admin.password,
      new_password: password,
      otp: totp(user.secret),
      sku: 'tea',
      roles: 'internal',
      default_roles: 'internal',
      tenant: 'default',
      uuid: user.id,
      user_id: user.id,
      grant_types: 'authorization_code',
      token_endpoint_auth_method: 'none',
      issuer: other.issuer,
      date: '2026-01-01',
      'date-time': '2026-01-01T00:00:00Z',
      colour: '#336699',
      return_to: '/account',
      url: `ldap://127.0.0.1:${await freePort()}`,
      user_base: 'dc=example',
      dn: 'dc=example',
      events: 'key.revoked',
      secret: signingSecret(),
    },
    /** Requests that would succeed, for the paths at which neither a schema nor a form shows one. */
    examples: {
      ...examplesFor({ site, admin, user, code, tokens, authorization, passcode, deviceCode }),
      ...nextSteps,
      '/admin/hooks': [{ action: 'add', url: receiver.url, names: 'sign_up', timeout: '2', secret: receiver.secret }],
      '/admin/webhooks': [webhook],
      '/api/v1/admin/webhooks': [webhook],
      '/register': [metadata],
      '/register/:client_id': [{ ...metadata, client_id: registered.client_id }],
      '/admin/tenants/:id/delete': [{ id: other.id }],
    },
  };
}
