import { setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import { withdrawConsent } from '@grantwell/auth-server/domain/grants/consents';
import { deleteExpired } from '@grantwell/auth-server/domain/housekeeping';
import { revokeUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { decodeJwt } from 'jose';
import * as client from 'openid-client';
import { secretOn, totp } from '../codes/codes.js';
import { faultsInLooks, launchBrowser, openTab, signInOn } from '../harness/browser.js';
import { request } from '../harness/http.js';
import { from } from '../harness/site.js';
import { textOf } from '../harness/visitor.js';
import { discover } from '../protocol/openid-client.js';
import { registered, signedIn } from '../third-parties/third-parties.js';
import { addApp, granted, INVALID_GRANT, outcome } from '../tokens/verdicts.js';
import { answerDevice, DEVICE, deviceEntry, poll, startDevice } from './clients.js';
import { onBothNodes, signOut, stack } from './stack.js';

const start = (form) => granted(startDevice(stack, form));
const polled = async (flow, form) => outcome(await poll(stack, flow, form));

async function allowed(form) {
  const [flow, user, browser] = [await start(form), await stack.user(), stack.visitor()];
  await answerDevice(browser, flow, user);
  return { flow, user, browser };
}

test.serial('a device that polls too soon is told to slow down, and its code lasts ten minutes', async (t) => {
  const flow = await start();
  t.like(flow, { interval: 5, expires_in: 600, verification_uri: `${stack.issuer}/device` });
  t.deepEqual([await polled(flow), await polled(flow)], ['400 authorization_pending', '400 slow_down']);
  await stack.passTime(5);
  t.is(await polled(flow), '400 authorization_pending');
  await stack.passTime(595);
  t.is(await polled(flow), '400 expired_token');
  const browser = await signedIn(stack, await stack.user());
  t.regex(textOf(await browser.open(flow.verification_uri_complete)), /has expired/);
  await stack.passTime(61);
  await deleteExpired(stack.db);
  t.is(await polled(flow), INVALID_GRANT);
});

test.serial(
  'openid-client gets a device its tokens, while its user answers on accessible pages in Chromium',
  async (t) => {
    const [config, user, browser] = [await discover(stack, 'tv'), await stack.user(), await launchBrowser()];
    t.teardown(() => browser.close());
    const flow = await client.initiateDeviceAuthorization(config, { scope: 'openid orders:read' });
    t.regex(flow.user_code, /^[B-Z]{4}-[B-Z]{4}$/);
    const { page, faults } = await openTab(browser, { viewport: { width: 360, height: 740 } });
    await page.goto(flow.verification_uri);
    await signInOn(page, user);
    for (const [typed, next] of [
      ['<b>nonsense', 'That code is wrong'],
      [` ${flow.user_code.toLowerCase().replace('-', ' ')}`, 'It will be able to'],
    ]) {
      await page.getByLabel('Code').fill(typed);
      await page.keyboard.press('Enter');
      await page.getByText(next).waitFor();
      faults.push(...(await faultsInLooks(page)));
    }
    await page.getByRole('button', { name: 'Allow' }).click();
    await page.getByRole('heading', { name: 'The device is connected' }).waitFor();
    t.deepEqual([...faults, ...(await faultsInLooks(page))], []);

    const tokens = await client.pollDeviceAuthorizationGrant(config, { ...flow, interval: 0.01 });
    t.like(tokens.claims(), { sub: user.id, amr: ['pwd'] });
    t.is(outcome(await stack.api(tokens.access_token)), 'ok');
    t.is((await client.refreshTokenGrant(config, tokens.refresh_token)).scope, 'openid orders:read');
  },
);

test.serial(
  'the page says what is asked and warns of phishing, even for our own app, and even the second time',
  async (t) => {
    const asked = { scope: 'grantwell:admin' };
    const { browser } = await allowed(asked);
    const flow = await granted(startDevice(stack, asked, from('10.9.8.7')));
    const text = textOf(await browser.open(flow.verification_uri_complete));
    for (const words of [
      'Living Room TV',
      'Administer this server',
      'If someone sent you',
      flow.user_code,
      '10.9.8.7',
    ]) {
      t.true(text.includes(words), words);
    }
    t.is(await polled(flow), '400 authorization_pending');
  },
);

test.serial('of twenty polls at once on two nodes one gets tokens, and the others take nothing from it', async (t) => {
  const form = { grant_type: DEVICE, client_id: 'tv', device_code: (await allowed()).flow.device_code };
  const replies = await onBothNodes(20, (url) => request(`${url}/token`, { form }));
  t.deepEqual(replies.map(outcome).sort(), [...Array(19).fill(INVALID_GRANT), 'ok']);
  const { refresh_token } = replies.find(({ status }) => status === 200).body;
  t.is(outcome(await stack.refresh(refresh_token, { client_id: 'tv' })), 'ok');
});

test.serial('the first answer stands, and a second click shows it again', async (t) => {
  const flow = await start();
  const [first, second] = [await signedIn(stack, await stack.user()), await signedIn(stack, await stack.user())];
  const [page, other] = await Promise.all([first, second].map((one) => one.open(flow.verification_uri_complete)));
  for (const button of ['Deny', 'Allow']) t.regex(textOf(await first.submit(page, {}, button)), /was not connected/);
  t.regex(textOf(await second.submit(other, {}, 'Allow')), /was used already/);
  t.is(await polled(flow), '400 access_denied');
});

test.serial('an answer counts only from our own form, and from the user who was asked', async (t) => {
  const [flow, browser] = [await start(), await signedIn(stack, await stack.user())];
  const page = await browser.open(flow.verification_uri_complete);
  t.is((await browser.submit(page, { csrf: 'wrong' }, 'Allow')).status, 403);
  const other = await stack.user();
  await browser.submit(await browser.follow(page, 'Not you?'), other, 'Sign in');
  t.true(textOf(await browser.submit(page, {}, 'Allow')).includes(`Signed in as ${other.username}`));
  t.is(await polled(flow), '400 authorization_pending');
});

test.serial('past ten wrong codes not even the right one is taken, by link or by form', async (t) => {
  const [flow, browser] = [await start(), await signedIn(stack, await stack.user())];
  const page = await browser.open(flow.verification_uri_complete);
  for (let tries = 0; tries < 10; tries++) t.is((await browser.open('/device?user_code=AAAA-AAAA')).status, 400);
  t.is((await browser.open(flow.verification_uri_complete)).status, 429);
  t.is((await browser.submit(page, {}, 'Allow')).status, 429);
  t.is(await polled(flow), '400 authorization_pending');
});

test.serial('one address gets sixty device codes a minute', async (t) => {
  const headers = from();
  const replies = await Promise.all(Array.from({ length: 61 }, () => startDevice(stack, {}, headers)));
  t.deepEqual(replies.map(outcome).sort(), ['429 too_many_requests', ...Array(60).fill('ok')]);
});

test.serial(
  'a device code is for a client that is allowed it, within its scopes, and for that client alone',
  async (t) => {
    t.is(outcome(await startDevice(stack, { client_id: 'spa' })), '400 unauthorized_client');
    t.is(outcome(await startDevice(stack, { client_id: 'billing' })), '401 invalid_client');
    t.is(outcome(await startDevice(stack, { scope: 'orders:write' })), '400 invalid_scope');
    t.is(outcome(await startDevice(stack, { resource: 'https://nowhere.example' })), '400 invalid_target');
    const app = await addApp(stack, deviceEntry());
    const { flow } = await allowed(app);
    t.is(await polled(flow), INVALID_GRANT);
    t.is(
      outcome(await stack.token({ grant_type: 'authorization_code', client_id: 'spa', code: flow.device_code })),
      INVALID_GRANT,
    );
    t.is(await polled(flow, app), 'ok');
  },
);

const GUEST = { client_id: 'guest-tv' };
const BEFORE_THE_POLL = {
  'signing out': ({ browser }) => signOut(browser),
  'revoking the user': ({ user }) => stack.change((unit) => revokeUser(unit, user.id)),
  'withdrawing consent': ({ user }) => stack.change((unit) => withdrawConsent(unit, user.id, GUEST.client_id)),
  'a new need for a second factor': ({ user }) =>
    stack.change((unit) => updateUser(unit, user.id, { roles: ['guarded'] })),
};
for (const [name, act] of Object.entries(BEFORE_THE_POLL)) {
  test.serial(`${name} stops a device that was allowed, whether or not it has its tokens`, async (t) => {
    const scene = await allowed(GUEST);
    const { refresh_token } = await granted(poll(stack, scene.flow, GUEST));
    const late = await start(GUEST);
    await answerDevice(scene.browser, late, scene.user);
    await act(scene);
    t.is(await polled(late, GUEST), INVALID_GRANT);
    t.is(outcome(await stack.refresh(refresh_token, GUEST)), INVALID_GRANT);
  });
}

test.serial('a request does not outlive the disabling of its client', async (t) => {
  const app = await addApp(stack, deviceEntry());
  const flow = await start(app);
  for (const disabled of [true, false]) await stack.change((unit) => setClientDisabled(unit, app.client_id, disabled));
  t.is((await (await signedIn(stack, await stack.user())).open(flow.verification_uri_complete)).status, 400);
  t.is(await polled(flow, app), INVALID_GRANT);
});

test.serial('a user who needs a second factor gives it before they are asked, and the token says so', async (t) => {
  const [flow, user, browser] = [await start(), await stack.user({ roles: ['guarded'] }), stack.visitor()];
  const { username, password } = user;
  const setup = await browser.submit(await browser.open(flow.verification_uri_complete), { username, password });
  t.notRegex(textOf(await browser.open(flow.verification_uri_complete)), /It will be able to/);
  await browser.submit(setup, { otp: totp(secretOn(setup)) });
  await answerDevice(browser, flow, user);
  t.true(decodeJwt((await granted(poll(stack, flow))).access_token).amr.includes('mfa'));
});

test.serial('a self-registered device is named as a third party’s, and gets only what those are offered', async (t) => {
  const { client_id } = await registered(stack, { grant_types: [DEVICE], redirect_uris: [], client_name: '<i>TV' });
  const flow = await start({ client_id, scope: 'orders:read orders:write' });
  const browser = await signedIn(stack, await stack.user({ roles: ['internal'] }));
  const page = await browser.open(flow.verification_uri_complete);
  t.regex(textOf(page), /Allow <i>TV .*third party’s app/);
  await browser.submit(page, {}, 'Allow');
  t.like(decodeJwt((await granted(poll(stack, flow, { client_id }))).access_token), {
    scope: 'orders:read',
    roles: [],
  });
});
