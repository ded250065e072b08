import { revokeKey } from '@grantwell/auth-server/domain/keys/rotate';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { REDIRECT_URI } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';

const [HOUR, DAY, BYE] = [3600, 86_400, 'https://app.example/bye?from=us'];
const MARKUP = '<i>"A&B"</i>';
const app = { token_endpoint_auth_method: 'none', redirect_uris: [REDIRECT_URI], post_logout_redirect_uris: [BYE] };
const tenant = {
  apis: [
    { id: 'https://files.example', name: 'Files', scopes: ['files:write', 'export', 'share'] },
    { id: 'https://mail.example', scopes: ['share'], scope_descriptions: { share: 'Send mail as you' } },
  ],
  clients: [
    { client_id: 'spa-2', ...app, client_name: MARKUP, scope: 'openid files:write export share' },
    {
      client_id: 'own',
      ...app,
      grant_types: ['authorization_code', 'refresh_token'],
      scope: 'openid',
      first_party: true,
    },
  ],
  session_lifetime: 7 * DAY,
};

let stack;
test.before(async () => {
  stack = await startStack({ tenant, api: false });
});
test.after.always(() => stack?.close());

const titleOf = ({ body }) => /<h1>(.*)<\/h1>/.exec(body)?.[1];
const codeOf = ({ location }) => location?.searchParams.get('code');
const ask = (browser, params) => browser.open(stack.authorization(params).url);
const isSignedIn = async (browser) => Boolean(codeOf(await ask(browser, { client_id: 'own', prompt: 'none' })));
const canRefresh = async ({ refresh_token }) =>
  (await stack.refresh(refresh_token, { client_id: 'own' })).status === 200;
const logout = (browser, params) => browser.open(`/logout?${new URLSearchParams(params)}`);

/** A new user, signed in to a first-party app in a browser of their own. */
async function signedIn(given) {
  const [user, browser] = [given ?? (await stack.user()), stack.visitor()];
  return { user, browser, tokens: (await stack.token(await stack.code(user, { client_id: 'own' }, browser))).body };
}

test.serial('an hour-old sign-in page still works, and a day-old one offers the way back', async (t) => {
  const [user, first, second] = [await stack.user(), stack.visitor(), stack.visitor()];
  const pages = [await ask(first, { client_id: 'own' }), await ask(second, { client_id: 'own', state: 'mine' })];
  await stack.passTime(HOUR + 1);
  t.truthy(codeOf(await first.submit(pages[0], user)));
  await stack.passTime(DAY);
  const ended = await second.submit(pages[1], user);
  t.is(titleOf(ended), 'This sign-in has ended');
  const { location } = await second.follow(ended, 'Continue to own');
  t.deepEqual([location.searchParams.has('code'), location.searchParams.get('state')], [true, 'mine']);
});

test.serial('a browser stays signed in while it is seen, and its apps outlast it unless it signs out', async (t) => {
  const { browser, tokens } = await signedIn();
  for (const [days, expected] of [
    [6, true],
    [6, true],
    [8, false],
  ]) {
    await stack.passTime(days * DAY);
    t.is(await isSignedIn(browser), expected);
  }
  const page = await logout(browser);
  t.is(titleOf(page), 'Sign out?');
  const { body } = await stack.refresh(tokens.refresh_token, { client_id: 'own' });
  t.truthy(body.refresh_token);
  await browser.submit(page, {}, 'Sign out');
  t.false(await canRefresh(body));
});

test.serial('an app can sign out with an ID token that has expired, or whose key is gone', async (t) => {
  const { browser, tokens } = await signedIn();
  const params = { id_token_hint: tokens.id_token, post_logout_redirect_uri: BYE };
  await stack.passTime(2 * HOUR);
  t.is(titleOf(await logout(browser, params)), 'Sign out?');
  await stack.change((unit) => revokeKey(unit, decodeProtectedHeader(tokens.id_token).kid));
  t.is((await logout(browser, { ...params, post_logout_redirect_uri: 'https://evil.example/' })).status, 400);
  t.is((await browser.submit(await logout(browser, params), {}, 'Sign out')).location.href, BYE);
});

test('a wrong password, an unknown name and a disabled user get the same page, which keeps the name', async (t) => {
  const [user, disabled, browser] = [await stack.user(), await stack.user({ disabled: true }), stack.visitor()];
  const page = await ask(browser, { client_id: 'own' });
  const answers = new Set();
  for (const { username, password } of [{ ...user, password: 'not it' }, { ...user, username: 'nobody' }, disabled]) {
    const { status, body } = await browser.submit(page, { username, password });
    t.true(body.includes(`value="${username}"`) && !body.includes(password));
    answers.add(`${status} ${body.replace(username, '')}`);
  }
  t.is(answers.size, 1);
  t.regex([...answers][0], /^400 .*role="alert">The user name or password is wrong/s);
  t.truthy(codeOf(await browser.submit(page, { username: ` ${user.email.toUpperCase()} `, password: user.password })));
});

test('names and hints stay text on every page', async (t) => {
  const [user, browser] = [await stack.user({ username: MARKUP }), stack.visitor()];
  const signIn = await ask(browser, { client_id: 'spa-2', login_hint: MARKUP, state: MARKUP });
  const consent = await browser.submit(signIn, user);
  const pages = [
    signIn,
    consent,
    await logout(browser),
    await stack.visitor().open(consent.url),
    await browser.open('/'),
  ];
  for (const page of pages) t.true(textOf(page).includes(MARKUP) && !page.body.includes('<i>'), page.url);
});

test('after signing in, the browser goes nowhere but this site', async (t) => {
  const user = await stack.user();
  for (const return_to of ['https://evil.example', '//evil.example', '/\\evil.example', '@evil.example', '.example']) {
    const browser = stack.visitor();
    const page = await browser.submit(await browser.open(`/signin?${new URLSearchParams({ return_to })}`), user);
    t.deepEqual([page.location, new URL(page.url).origin], [undefined, stack.issuer]);
  }
});

test('a form counts only with this browser’s token, and only from this site', async (t) => {
  const { user, browser } = await signedIn();
  const stranger = await signedIn();
  const crossSite = ['cross-site', 'same-site'].map((site) => ({ headers: { 'Sec-Fetch-Site': site } }));
  for (const [open, button, status] of [
    [(visitor) => visitor.open('/signin'), 'Sign in', 403],
    [ask, 'Allow', 403],
    [logout, 'Sign out', 400],
  ]) {
    const [page, theirs] = [await open(browser), await open(stranger.browser)];
    t.is((await browser.submit(page, { ...stranger.user, csrf: '', xsrf: '' }, button)).status, status);
    t.is((await browser.submit(theirs, stranger.user, button)).status, status);
    t.is((await stack.visitor().submit(page, stranger.user, button)).status, status);
    for (const options of crossSite) t.is((await browser.submit(page, stranger.user, button, options)).status, status);
  }
  t.regex(textOf(await ask(browser)), new RegExp(`Signed in as ${user.username}`));
});

test('pages cannot be framed, cached or made to run a script, and cookies are out of scripts’ reach', async (t) => {
  const [user, browser] = [await stack.user(), stack.visitor()];
  const signIn = await ask(browser);
  const pages = [signIn, await browser.submit(signIn, user), await logout(browser), await browser.open('/nothing')];
  for (const { headers } of [...pages, await ask(browser, { client_id: 'own', response_mode: 'form_post' })]) {
    t.regex(headers.get('Content-Security-Policy'), /^default-src 'none'; script-src 'self'; .*frame-ancestors 'none'/);
    t.notRegex(headers.get('Content-Security-Policy'), /unsafe|\*/);
    const expected = { 'cache-control': 'no-store', 'referrer-policy': 'no-referrer', 'x-frame-options': 'DENY' };
    t.like(Object.fromEntries(headers), { ...expected, 'x-content-type-options': 'nosniff' });
  }
  t.true(browser.received.length > 5);
  for (const line of browser.received) t.regex(line, /; samesite=lax; httponly$/);
});

test('each sign-in gives the browser a new secret, and the old one is worth nothing', async (t) => {
  const { user, browser } = await signedIn();
  const thief = stack.visitor();
  for (const [name, cookie] of browser.cookies) thief.cookies.set(name, cookie);
  t.true(await isSignedIn(thief));
  await browser.submit(await browser.open('/signin'), user);
  t.deepEqual([await isSignedIn(browser), await isSignedIn(thief)], [true, false]);
});

test('the consent page says in plain words what the app may do', async (t) => {
  const { browser } = await signedIn();
  const abilities = async (params) =>
    [...(await ask(browser, params)).body.matchAll(/<li>(.*?)<\/li>/g)].map(([, words]) => words).join('; ');
  t.is(
    await abilities({ scope: 'openid email orders:read' }),
    'Know who you are; See your email address; See orders; Keep this access while you are away',
  );
  t.is(
    await abilities({ client_id: 'spa-2', scope: 'files:write export' }),
    'Add to and change files; Use “export” at Files',
  );
  t.is(await abilities({ client_id: 'spa-2', resource: 'https://mail.example', scope: 'share' }), 'Send mail as you');
});

test('consent is remembered for that user, app, API and scope, in any browser', async (t) => {
  const { user, browser } = await signedIn();
  const share = { client_id: 'spa-2', scope: 'share', resource: 'https://files.example' };
  const mail = { client_id: 'spa-2', scope: 'openid', resource: 'https://mail.example' };
  for (const params of [{ scope: 'openid orders:read' }, { scope: 'email' }, share, mail]) {
    await stack.code(user, params, browser);
  }
  const other = (await signedIn(user)).browser;
  t.truthy(codeOf(await ask(other, { scope: 'email orders:read' })));
  t.truthy(codeOf(await ask(other, share)));
  for (const params of [{ scope: 'orders:write' }, { ...share, resource: mail.resource }, { ...mail, resource: '' }]) {
    t.regex(titleOf(await ask(other, params)), /^Allow/);
  }
  t.regex(titleOf(await ask((await signedIn()).browser, { scope: 'email' })), /^Allow/);
});

test('consent cannot be skipped, or given from another browser', async (t) => {
  const { user, browser } = await signedIn();
  const page = await ask(browser);
  t.is(titleOf(await (await signedIn(user)).browser.open(page.url)), 'This sign-in has ended');
  t.regex(titleOf(await browser.open(page.url.replace('/interaction/', '/authorize/'))), /^Allow/);
});

test('a consent page speaks only for the user it was shown to, and “Not you?” changes the user', async (t) => {
  const [{ user, browser }, next] = [await signedIn(), await stack.user()];
  const { url, redemption } = stack.authorization({ prompt: 'login' });
  const first = await browser.submit(await browser.open(url), user);
  await browser.submit(await browser.follow(first, 'Not you?'), next);
  const again = await browser.submit(first, {}, 'Allow');
  t.regex(textOf(again), new RegExp(`Signed in as ${next.username}`));
  const { body } = await stack.token(redemption(codeOf(await browser.submit(again, {}, 'Allow'))));
  t.is(decodeJwt(body.access_token).sub, next.id);
});

test('a user who is disabled at the consent page gets no code', async (t) => {
  const { user, browser } = await signedIn();
  const page = await ask(browser);
  await stack.change((unit) => updateUser(unit, user.id, { disabled: true }));
  t.is(titleOf(await browser.submit(page, {}, 'Allow')), 'Sign in');
});

test('two tabs that began to sign in both finish', async (t) => {
  const [user, browser] = [await stack.user(), stack.visitor()];
  const tabs = [
    await ask(browser, { client_id: 'own', state: '0' }),
    await ask(browser, { client_id: 'own', state: '1' }),
  ];
  for (const [state, tab] of Object.entries(tabs)) {
    const { searchParams } = (await browser.submit(tab, user)).location;
    t.deepEqual([searchParams.has('code'), searchParams.get('state')], [true, state]);
  }
});

test('signing out ends this browser’s session, grants and codes, and no other’s', async (t) => {
  const { user, browser, tokens } = await signedIn();
  const [other, code] = [await signedIn(user), await stack.code(user, { client_id: 'own' }, browser)];
  const form = { id_token_hint: tokens.id_token, post_logout_redirect_uri: BYE, state: 'a b' };
  const page = await browser.open('/logout', { form });
  t.true(await isSignedIn(browser));
  for (const _click of [1, 2]) t.is((await browser.submit(page, {}, 'Sign out')).location.href, `${BYE}&state=a+b`);
  t.deepEqual([await isSignedIn(browser), await canRefresh(tokens)], [false, false]);
  t.is((await stack.token(code)).body.error, 'invalid_grant');
  t.deepEqual([await isSignedIn(other.browser), await canRefresh(other.tokens)], [true, true]);
});

test('“Stay signed in” changes nothing, however often it is pressed', async (t) => {
  const { browser, tokens } = await signedIn();
  const page = await logout(browser, { client_id: 'own' });
  for (const _click of [1, 2]) t.is(titleOf(await browser.submit(page, {}, 'Stay signed in')), 'Your account');
  t.true(await canRefresh(tokens));
});

test('with nobody signed in, signing out goes straight back, and only ever to a registered URI', async (t) => {
  const back = (params) => logout(stack.visitor(), { post_logout_redirect_uri: BYE, ...params });
  t.is((await back({ client_id: 'own', state: 's' })).location.href, `${BYE}&state=s`);
  t.is(titleOf(await back()), 'You are signed out');
  t.like(await back({ client_id: 'spa' }), { status: 400, location: undefined });
  const { id_token } = (await signedIn()).tokens;
  t.like(await back({ id_token_hint: `${id_token.slice(0, -8)}AAAAAAAA` }), { status: 400, location: undefined });
});
