// No way to a token, into a client or to an account goes round the hooks.
import { readdirSync, readFileSync } from 'node:fs';
import { tenantSettings } from '@grantwell/auth-server/domain/tenants/settings';
import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import { GRANTS } from '@grantwell/auth-server/protocol/oauth/grants/register';
import { decodeJwt } from 'jose';
import { address, passphrase, tokenIn } from '../accounts/accounts.js';
import { askForPasscode, nextPasscode, PASSCODE, userWithApp } from '../codes/codes.js';
import { from, random } from '../harness/site.js';
import { callAccount, oldSignIn } from '../leaving-aspnet/old-app.js';
import { ACCESS_TOKEN, answerDevice, DEVICE, dpopKey, EXCHANGE, startDevice } from '../more-grants/clients.js';
import { beginCeremony, createDevice } from '../passkeys/device.js';
import { granted, outcome } from '../tokens/verdicts.js';
import { createTraveller } from '../upstream/provider.js';
import { APP, CUSTOM } from './hooked-site.js';

export const WORDS = `Zahlung überfällig: <b>"O'Neil"</b> & co`;
export const deny = () => ({ deny: WORDS });
export function fail() {
  throw new Error('the billing database is down');
}

const READ = { ...APP, scope: 'openid orders:read' };
const sender = (site, form) => () => site.token(form, { headers: from() });

/** For each way to a token: whom it is for, and a function that sends the same request each time. */
const TO_A_TOKEN = {
  async authorization_code(site) {
    const user = await site.user();
    return { name: user.id, send: sender(site, await site.code(user, READ)) };
  },
  async refresh_token(site) {
    const user = await site.user();
    const { refresh_token } = await granted(site.signIn(user, READ));
    return { name: user.id, send: () => site.refresh(refresh_token, APP) };
  },
  async client_credentials(site) {
    const [{ client_id, basic }, key] = [await site.service(), await dpopKey()];
    const send = async () =>
      site.token({ grant_type: 'client_credentials' }, { basic, headers: await key.proof(`${site.issuer}/token`) });
    return { name: client_id, send };
  },
  async password(site) {
    const user = await userWithApp(site);
    return { name: user.id, signsIn: true, send: () => site.signIn(user, { ...READ, otp: user.recoveryCodes[0] }) };
  },
  async [PASSCODE](site) {
    const { id, email } = await site.user();
    await askForPasscode(site, email);
    const passcode = await nextPasscode(site.mailbox, email);
    return { name: id, signsIn: true, send: sender(site, { grant_type: PASSCODE, ...READ, email, passcode }) };
  },
  async [DEVICE](site) {
    const [user, flow] = [await site.user(), await granted(startDevice(site, APP))];
    await answerDevice(site.visitor(), flow, user);
    return { name: user.id, send: sender(site, { grant_type: DEVICE, ...APP, device_code: flow.device_code }) };
  },
  async [EXCHANGE](site) {
    const [user, { basic }] = [await site.user(), await site.service()];
    const subject_token = (await granted(site.signIn(user, READ))).access_token;
    const form = { grant_type: EXCHANGE, subject_token, subject_token_type: ACCESS_TOKEN, audience: site.audience };
    return { name: user.id, send: () => site.token(form, { basic }) };
  },
  async [CUSTOM](site) {
    const [user, ticket] = [await site.user(), random()];
    site.about(ticket, { grant: () => ({ user_id: user.id }) });
    return { name: user.id, signsIn: true, send: () => site.custom({ ticket }) };
  },
  async 'the short lane'(site) {
    const { client_id, basic } = await site.service();
    const send = () => site.token({ grant_type: 'client_credentials' }, { basic });
    return { name: client_id, grantType: 'client_credentials', send };
  },
  async 'the OWIN dialect'(site) {
    const user = await site.user();
    return { name: user.id, grantType: 'password', signsIn: true, send: () => oldSignIn(site, user) };
  },
};

/** For each way to sign in on the pages: whom it is for, and how they go on from the sign-in page. */
const ON_THE_PAGES = {
  async password(site) {
    const { id, username, password } = await site.user();
    return { name: id, go: (browser, page) => browser.submit(page, { username, password }, 'Sign in') };
  },
  async passcode(site) {
    const { id, email } = await site.user();
    async function go(browser, page) {
      const asking = await browser.open(page.url.replace('/signin?', '/signin/passcode?'));
      const sent = await browser.submit(asking, { email });
      return browser.submit(sent, { username: email, passcode: await nextPasscode(site.mailbox, email) });
    }
    return { name: id, go };
  },
  async passkey(site) {
    const [user, own, device] = [await site.user(), site.visitor(), createDevice(site.issuer)];
    await own.authorize(`${site.issuer}/account`, user);
    const adding = await beginCeremony(own, `${site.issuer}/account/passkeys/new`, { name: 'Laptop' });
    await adding.send(device.create(adding.options));
    async function go(browser, page) {
      const { options, send } = await beginCeremony(browser, page.url.replace('/signin?', '/signin/passkey?'));
      return send(device.get(options));
    }
    return { name: user.id, go };
  },
  async upstream(site) {
    const person = site.provider.person();
    return {
      name: person.email,
      go: (browser, page) => createTraveller(site, site.provider, person, browser).go(page),
    };
  },
  async 'a session that was made at /admin'(site) {
    const user = await site.user({ roles: ['grantwell-admin'] });
    async function go(browser, _page, url) {
      await browser.authorize(`${site.issuer}/admin`, user);
      return browser.open(url);
    }
    return { name: user.id, go };
  },
  async 'signing up'(site) {
    const email = address();
    async function go(browser, page) {
      await browser.submit(await browser.follow(page, 'Sign up'), { email, password: passphrase() });
      return browser.submit(await browser.open((await site.mailbox.next(email)).link));
    }
    return { name: email, go };
  },
};

/** For each file that lets people make an account: their address, and the step that makes it. */
const TO_AN_ACCOUNT = {
  async 'sign-in/sign-up/sign-up.ts'(site) {
    const [email, password] = [address(), passphrase()];
    await site.account('/sign-up', { json: { email, password } });
    const json = { token: tokenIn(await site.mailbox.next(email)), password };
    return { email, method: 'password', send: () => site.account('/sign-up/confirm', { json }) };
  },
  async 'domain/credentials/edit-upstream-links.ts'(site) {
    const person = site.provider.person();
    return { email: person.email, method: 'upstream', send: () => createTraveller(site, site.provider, person).go() };
  },
  async 'compat/owin/register.ts'(site) {
    const [Email, Password] = [address(), passphrase()];
    const json = { Email, Password, ConfirmPassword: Password };
    return { email: Email, method: 'owin', send: () => callAccount(site, 'Register', { json }) };
  },
};

/** These need a directory, so test/interop/ldap-accounts.test.js takes them through the hooks. */
const WITH_A_DIRECTORY = { way: 'ldap', file: 'domain/users/directory-links.ts' };

/** Here an administrator or the `password` hook makes the account, and nobody signs up. */
const NOT_SIGN_UPS = `configuration/save-users.ts demo.ts domain/users/add.ts domain/users/first-administrator.ts
  domain/users/hook-accounts.ts web/admin/users/users.ts`.split(/\s+/);

function filesThatAddUsers() {
  const source = new URL('../../packages/auth-server/src/', import.meta.url);
  const files = readdirSync(source, { recursive: true }).filter((name) => name.endsWith('.ts'));
  return files.filter((name) => /\baddUsers?\(/.test(readFileSync(new URL(name, source), 'utf8')));
}

export const shown = ({ body }) =>
  typeof body === 'string'
    ? body.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code)).replaceAll('&amp;', '&')
    : Object.values(body.ModelState ?? body).join(' ');

export function everyWay(test, site) {
  test('every grant type, way to sign in and way to make an account is tried here', (t) => {
    const missing = (all, tried) => all.filter((name) => !tried.includes(name));
    t.deepEqual(
      missing(
        GRANTS.map(({ name }) => name),
        Object.keys(TO_A_TOKEN),
      ),
      [],
    );
    const ways = tenantSettings.shape.sign_in.unwrap().element.options;
    t.deepEqual(missing(ways, Object.keys(ON_THE_PAGES)), [WITH_A_DIRECTORY.way]);
    t.deepEqual(missing(filesThatAddUsers(), [...Object.keys(TO_AN_ACCOUNT), ...NOT_SIGN_UPS]), [
      WITH_A_DIRECTORY.file,
    ]);
  });

  for (const [way, prepare] of Object.entries(TO_A_TOKEN)) {
    test(`${way} asks the hooks once, and spends nothing if they deny or fail`, async (t) => {
      const { name, send, signsIn, grantType = way } = await prepare(site);
      const rule = site.about(name);
      for (const hook of signsIn ? ['sign_in', 'token'] : ['token']) {
        rule[hook] = deny;
        const { status, body } = await send();
        t.deepEqual([status, body], [400, { error: 'access_denied', error_description: WORDS }], hook);
        rule[hook] = fail;
        t.is(outcome(await send()), '503 temporarily_unavailable', hook);
        t.is(rule.asked(hook).length, 2, hook);
        rule[hook] = undefined;
      }
      rule.token = () => ({ claims: { plan: 'gold' }, response: { greeting: 'hello' } });
      const body = await granted(send());
      t.deepEqual([decodeJwt(body.access_token).plan, body.greeting], ['gold', 'hello']);
      t.deepEqual(
        rule.asked('token').map((event) => event.grant_type),
        [grantType, grantType, grantType],
      );
      t.is(rule.asked('sign_in').length, signsIn ? 5 : 0);
    });
  }

  for (const [way, prepare] of Object.entries(ON_THE_PAGES)) {
    test(`after ${way}, the sign_in hook stands before the client, and a reload asks it again`, async (t) => {
      const [{ name, go }, browser] = [await prepare(site), site.visitor()];
      const { url, redemption } = site.authorization(READ);
      const rule = site.about(name, { sign_in: deny });
      const denied = await go(browser, await browser.open(url), url);
      t.is(denied.status, 403);
      t.true(shown(denied).includes(WORDS));
      t.false(denied.body.includes('<b>'));
      rule.sign_in = fail;
      t.is((await browser.open(denied.url)).status, 503);
      rule.sign_in = undefined;
      const { location } = await browser.open(denied.url);
      t.is(outcome(await site.token(redemption(location.searchParams.get('code')))), 'ok');
      t.deepEqual(
        rule.asked('sign_in').map(({ client }) => client.client_id),
        ['app', 'app', 'app'],
      );
    });
  }

  test('at /device, the sign_in hook stands before the device, whose code still works afterwards', async (t) => {
    const [user, flow, browser] = [await site.user(), await granted(startDevice(site, APP)), site.visitor()];
    const rule = site.about(user.id, { sign_in: deny });
    const denied = await answerDevice(browser, flow, user);
    t.deepEqual([denied.status, shown(denied).includes(WORDS), denied.body.includes('<b>')], [403, true, false]);
    rule.sign_in = fail;
    t.is((await answerDevice(browser, flow, user)).status, 503);
    const poll = sender(site, { grant_type: DEVICE, ...APP, device_code: flow.device_code });
    t.is(outcome(await poll()), '400 authorization_pending');
    rule.sign_in = undefined;
    await answerDevice(browser, flow, user);
    t.is(outcome(await poll()), 'ok');
  });

  for (const [file, prepare] of Object.entries(TO_AN_ACCOUNT)) {
    test(`${file} makes an account only with the sign_up hook's consent, and with what it gives`, async (t) => {
      const { email, method, send } = await prepare(site);
      const rule = site.about(email, { sign_up: deny });
      const denied = await send();
      t.true([400, 403].includes(denied.status));
      t.true(shown(denied).includes(WORDS));
      rule.sign_up = fail;
      t.is((await send()).status, 503);
      t.is(await findUserByName(site.db, site.id, email), undefined);
      const given = { claims: { plan: 'trial' }, attributes: { crm: 7 } };
      rule.sign_up = () => ({ roles: ['internal', 'grantwell-admin'], ...given });
      t.true((await send()).status < 300);
      t.like(await site.stored(email), { roles: ['member', 'internal'], ...given });
      t.like(rule.asked('sign_up').at(-1), { tenant: 'default', email, method, email_verified: method !== 'owin' });
    });
  }
}
