import { setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import { explainToken } from '@grantwell/auth-server/domain/tokens/explain';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { decodeJwt } from 'jose';
import { stopClock } from '../harness/clock.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { CAUSES } from './causes.js';
import { addApp, apiCaughtUp, granted, INVALID_GRANT, LIVE, outcome, REVOKED, revoke, verdicts } from './verdicts.js';

const MOBILE = { client_id: 'mobile' };

let stack;
let bystander;
test.before(async () => {
  // Every token in this file is issued in the same second, so none can be told from another by its time.
  stopClock();
  stack = await startStack();
  bystander = await stack.user();
});
test.after.always(() => stack?.close());

async function setScene(ownTenant) {
  const site = ownTenant ? await stack.addTenant() : stack;
  const [app, user] = await Promise.all([addApp(site), site.user({ roles: ['internal'] })]);
  const browser = site.visitor();
  const redemption = await site.code(user, app, browser);
  const grant = async (client, reply) => ({ client, ...(await granted(reply)) });
  const grants = {
    browser: await grant(app, site.token(redemption)),
    otherDevice: await grant(app, site.signIn(user, app)),
    otherApp: await grant(MOBILE, site.signIn(user)),
    otherUser: await grant(app, site.signIn(ownTenant ? await site.user() : bystander, app)),
  };
  const unspentCode = await site.code(user, app, browser);
  return { stack, site, app, user, browser, redemption, grants, tokens: grants.browser, unspentCode };
}

async function signsInSilently({ site, app, browser }) {
  const page = await browser.open(site.authorization({ ...app, prompt: 'none' }).url);
  return page.location?.searchParams.has('code') ?? false;
}

async function checkShutOut(t, scene) {
  const { site, app, user, tokens, unspentCode } = scene;
  const replies = [site.refresh(tokens.refresh_token, app), site.token(unspentCode), site.signIn(user, app)];
  for (const reply of await Promise.all(replies)) t.regex(outcome(reply), /^40[014] /);
  t.false(await signsInSilently(scene));
  t.is(outcome(await site.api(tokens.access_token)), REVOKED.api);
}

for (const [name, cause] of Object.entries(CAUSES)) {
  const { act, undo, ownTenant, revokes, ends = revokes, endsSession = false, reason } = cause;
  test(`${name} revokes what it should and no more${undo ? ', and undoing it revives nothing' : ''}`, async (t) => {
    const scene = await setScene(ownTenant);
    const { site, app, user, grants, tokens } = scene;
    t.deepEqual(await verdicts(site, tokens.access_token, app), LIVE);

    await act(scene);
    const explained = [tokens.access_token, ...(ends.length > 0 ? [tokens.refresh_token] : [])];
    for (const token of explained) t.regex((await explainToken(stack.store, token)).refused.detail, reason);
    await apiCaughtUp(stack);
    if (undo) {
      await checkShutOut(t, scene);
      await undo(scene);
      await apiCaughtUp(stack);
    }

    const renewed = [];
    for (const [which, { access_token, refresh_token, client }] of Object.entries(grants)) {
      t.deepEqual(await verdicts(site, access_token, client), revokes.includes(which) ? REVOKED : LIVE, which);
      const reply = await site.refresh(refresh_token, client);
      t.is(outcome(reply), ends.includes(which) ? INVALID_GRANT : 'ok', which);
      if (reply.status === 200) renewed.push([reply.body.access_token, client]);
    }
    t.is(outcome(await site.token(scene.unspentCode)), endsSession || undo ? INVALID_GRANT : 'ok');
    t.is(await signsInSilently(scene), !endsSession);

    renewed.push([(await granted(site.signIn(user, app))).access_token, app]);
    for (const [token, client] of renewed) {
      t.is(decodeJwt(token).iat, decodeJwt(tokens.access_token).iat);
      t.deepEqual(await verdicts(site, token, client), LIVE);
    }
  });
}

test('a role that came with a refresh can be taken too, and tokens that never had it live on', async (t) => {
  const user = await stack.user({ roles: ['order-manager'] });
  const setRoles = (...roles) => stack.change((unit) => updateUser(unit, user.id, { roles }));
  const [idle, first] = [await granted(stack.signIn(user)), await granted(stack.signIn(user))];
  await setRoles('order-manager', 'internal');
  const promoted = await granted(stack.refresh(first.refresh_token));
  t.deepEqual((await stack.api(promoted.access_token)).body.roles.toSorted(), ['internal', 'order-manager']);
  await setRoles('order-manager');
  const demoted = await granted(stack.refresh(promoted.refresh_token));
  await apiCaughtUp(stack);
  t.deepEqual(await verdicts(stack, promoted.access_token), REVOKED);
  t.deepEqual(await verdicts(stack, idle.access_token), LIVE);
  t.deepEqual((await stack.api(demoted.access_token)).body.roles, ['order-manager']);
});

test("a service's own tokens die with its role, its users' do not, and all die when it is disabled", async (t) => {
  const client = { client_id: random('service-'), client_secret: random('secret-') };
  const grants = { grant_types: ['client_credentials', 'password'], scope: 'openid orders:read' };
  await stack.apply({ clients: [{ ...client, ...grants, roles: ['internal'] }] });
  const ownToken = async () =>
    (await granted(stack.token({ grant_type: 'client_credentials', ...client }))).access_token;
  const tokens = [await ownToken(), (await granted(stack.signIn(bystander, client))).access_token];
  const atApi = async () => {
    await apiCaughtUp(stack);
    return Promise.all(tokens.map(async (token) => outcome(await stack.api(token))));
  };
  await stack.apply({ clients: [{ ...client, roles: [] }] });
  tokens.push(await ownToken());
  t.deepEqual(await atApi(), [REVOKED.api, 'ok', 'ok']);
  await stack.change((unit) => setClientDisabled(unit, client.client_id, true));
  t.deepEqual(await atApi(), Array(3).fill(REVOKED.api));
});

test("revoking one access token leaves its grant's others, and a spent refresh token still ends them all", async (t) => {
  const first = await granted(stack.signIn(bystander));
  const second = await granted(stack.refresh(first.refresh_token));
  await granted(revoke(stack, first.access_token, { token_type_hint: 'refresh_token' }));
  await apiCaughtUp(stack);
  t.deepEqual(await verdicts(stack, first.access_token), REVOKED);
  t.deepEqual(await verdicts(stack, second.access_token), LIVE);
  await granted(revoke(stack, first.refresh_token, { token_type_hint: 'access_token' }));
  await apiCaughtUp(stack);
  t.deepEqual(await verdicts(stack, second.access_token), REVOKED);
});

test('a user who was disabled in the database by hand cannot refresh', async (t) => {
  const user = await stack.user();
  const { refresh_token: token } = await granted(stack.signIn(user));
  await stack.db.query('UPDATE grantwell.users SET disabled = true WHERE id = $1', [user.id]);
  t.is(outcome(await stack.refresh(token)), INVALID_GRANT);
  t.regex((await explainToken(stack.store, token)).refused.detail, /the user was disabled/);
});
