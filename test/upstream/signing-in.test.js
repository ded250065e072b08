import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import ava from 'ava';
import { decodeJwt } from 'jose';
import { recoveryCodesIn, secretOn, totp } from '../codes/codes.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { createTraveller, startProvider } from './provider.js';

const test = ava.serial;
const site = await startStack({ api: false });
const [corp, other] = await Promise.all([startProvider(site, 'corp', 'Corp'), startProvider(site, 'other', 'Other')]);
const configure = (changes, tenant) =>
  site.apply({
    sign_in: ['password', 'upstream'],
    sign_up: true,
    default_roles: ['internal'],
    upstreams: [{ ...corp.entry, ...changes }, other.entry],
    ...tenant,
  });
await configure();
ava.afterEach.always(() => {
  corp.meddle = undefined;
});
ava.after.always(() => Promise.all([site.close(), corp.close(), other.close()]));

const traveller = (person = corp.person()) => createTraveller(site, corp, person);
const userOf = ({ email }) => findUserByName(site.db, 'default', email);
const nameOn = (page) => /Signed in as (\S+)/.exec(textOf(page))?.[1];
const signedInAs = async ({ here }) => nameOn(await here.open('/account'));
const dropRecency = (query) => ['prompt', 'max_age'].map((name) => query.delete(name));

function allowAnyAge(query) {
  query.delete('prompt');
  query.set('max_age', '999999');
}

function refused(t, page, status, words) {
  t.is(page.status, status);
  t.regex(textOf(page), words);
  t.regex(textOf(page), /Back to sign-in|Continue/);
}

/** Starts an app's request, and returns the page that comes up and what turns the last page into claims. */
async function appRequest({ here }, params) {
  const { url, redemption } = site.authorization({ scope: 'openid', ...params });
  async function claims(last) {
    const { location } = last.location ? last : await here.submit(last, {}, 'Allow');
    return decodeJwt((await site.token(redemption(location.searchParams.get('code')))).body.access_token);
  }
  return { page: await here.open(url), claims };
}

test("the first sign-in makes an account with the default roles alone, and the next finds it by the provider's subject", async (t) => {
  const person = corp.person({ name: 'Carol', roles: ['grantwell-admin'] });
  const first = traveller(person);
  const { page, claims } = await appRequest(first);
  const token = await claims(await first.go(page));
  t.like(await userOf(person), { id: token.sub, name: 'Carol', email_verified: true, passwordHash: null });
  t.deepEqual([token.roles, token.amr], [['internal'], ['fed']]);
  const { email } = person;
  person.email = 'moved@corp.example';
  t.is(nameOn(await traveller(person).go()), email);
  t.false(site.logs.join().includes(corp.entry.client_secret));
});

test('the same subject at another provider is another person', async (t) => {
  const person = corp.person();
  await traveller(person).go();
  const namesake = other.person({ sub: person.sub });
  t.is(nameOn(await createTraveller(site, other, namesake).go()), namesake.email);
});

test("a verified address that is an account's leads to no sign-in, and an unverified one is ignored", async (t) => {
  const owner = await site.user();
  const claimant = traveller(corp.person({ email: owner.email }));
  refused(t, await claimant.go(), 409, /Sign in to it first/);
  t.is(await signedInAs(claimant), undefined);
  for (const email_verified of [false, undefined, 'false']) {
    const page = await traveller(
      corp.person({ email: owner.email, email_verified, preferred_username: owner.username }),
    ).go();
    t.regex(nameOn(page), /^corp-[0-9a-f]{12}$/);
    t.is((await findUserByName(site.db, 'default', nameOn(page))).email, null);
  }
});

test('two first sign-ins at once make one account', async (t) => {
  const person = corp.person();
  const both = [traveller(person), traveller(person)];
  const answers = await Promise.all(both.map((one) => one.leave()));
  const pages = await Promise.all(both.map(({ here }, index) => here.open(answers[index])));
  t.deepEqual(pages.map(nameOn), [person.email, person.email]);
});

test('an answer works once, in the browser that asked, at the provider that was asked, and for half an hour', async (t) => {
  const [owner, victim] = [traveller(), traveller()];
  const answer = await owner.leave();
  await victim.leave();
  refused(t, await victim.here.open(answer), 400, /another browser/);
  t.is(await signedInAs(victim), undefined);
  refused(t, await owner.here.open(answer.href.replace('/corp/', '/other/')), 400, /another browser/);
  t.truthy(nameOn(await owner.here.open(answer)));
  const again = await owner.here.open(answer);
  refused(t, again, 400, /finished already/);
  t.truthy(nameOn(await owner.here.follow(again, 'Continue')));
  const late = await victim.leave();
  await site.passTime(1801);
  refused(t, await victim.here.open(late), 400, /too long/);
});

test('a sign-in cannot be started by a form from another site', async (t) => {
  t.is((await site.visitor().send('/upstream/corp', { form: {} })).status, 403);
});

test('an answer with another nonce, for another challenge or with a false signature is refused', async (t) => {
  for (const name of ['nonce', 'code_challenge']) {
    const page = await traveller().go(undefined, { edit: (query) => query.set(name, 'x'.repeat(43)) });
    refused(t, page, 400, /could not be used/);
  }
  corp.meddle = async (ctx, next) => {
    await next();
    if (ctx.path === '/token') ctx.body.id_token = ctx.body.id_token.replace(/[^.]+$/, 'A'.repeat(86));
  };
  refused(t, await traveller().go(), 400, /could not be used/);
  t.notRegex(site.logs.join(), /eyJ/);
});

test('after cancelling at the provider, the way back still ends at the app', async (t) => {
  const one = traveller();
  const { page, claims } = await appRequest(one);
  const cancelled = await one.go(page, { answer: 'Cancel' });
  refused(t, cancelled, 400, /Corp did not sign you in/);
  t.like(await claims(await one.go(await one.here.follow(cancelled, 'Back to sign-in'))), { client_id: 'spa' });
});

test('an outage on the way there or back is a 503 page, and no wrong guess', async (t) => {
  const one = traveller();
  const failures = () => site.db.query("SELECT FROM grantwell.audit_log WHERE action = 'sign_in.failed'");
  const before = await failures();
  const faults = [(ctx) => ctx.req.destroy(), (ctx) => Object.assign(ctx, { status: 502, body: 'down' })];
  for (const fault of faults) {
    corp.meddle = (ctx, next) => (ctx.path === '/token' ? fault(ctx) : next());
    refused(t, await one.go(), 503, /Corp cannot be reached/);
    corp.meddle = fault;
    const page = await one.here.submit(await one.here.open('/signin'), {}, 'Continue with Corp');
    refused(t, page, 503, /Corp cannot be reached/);
    t.truthy(page.headers.get('Retry-After'));
  }
  t.deepEqual(await failures(), before);
});

test('prompt=login and max_age reach the provider, and cannot be taken off on the way', async (t) => {
  const one = traveller();
  await one.go();
  for (const params of [{ prompt: 'login' }, { max_age: '60' }]) {
    await site.passTime(120);
    one.here.cookies.clear();
    const { page, claims } = await appRequest(one, params);
    const bare = await one.here.open(
      `/signin?return_to=${new URL(page.url).searchParams.get('return_to').split('?')[0]}`,
    );
    refused(t, await one.go(bare, { edit: allowAnyAge }), 400, /needs a fresh sign-in/);
    const before = one.asked;
    t.truthy((await claims(await one.go(page))).auth_time);
    t.is(one.asked, before + 1);
  }
  one.here.cookies.clear();
  await one.go((await appRequest(one)).page);
  t.is(one.asked, 3, 'an ordinary sign-in uses the session at the provider');
});

test('a sensitive change needs a fresh sign-in at the provider too', async (t) => {
  const one = traveller();
  await one.go();
  await site.passTime(301);
  const confirm = await one.here.open('/account/upstreams/other/link');
  refused(t, await one.go(confirm, { edit: allowAnyAge }), 400, /needs a fresh sign-in/);
  t.regex(textOf(await one.go(confirm)), /Link Other\?/);
  t.is(one.asked, 2);
});

test("a sign-in from the provider's old session is as old as that, and opens no sensitive change", async (t) => {
  const one = traveller();
  const first = await appRequest(one);
  const { auth_time } = await first.claims(await one.go(first.page));
  await site.passTime(301);
  one.here.cookies.clear();
  const second = await appRequest(one);
  t.like(await second.claims(await one.go(second.page)), { auth_time });
  t.regex(textOf(await one.here.open('/account/upstreams/other/link')), /Confirm that it is you/);
});

test("a second step does not make the provider's old session a fresh sign-in", async (t) => {
  const one = traveller();
  await one.go();
  await site.passTime(301);
  await configure({}, { second_factor: 'required' });
  t.teardown(() => configure({}, { second_factor: 'optional' }));
  const sensitive = async () => textOf(await one.here.open('/account/upstreams/other/link'));

  one.here.cookies.clear();
  const setup = await one.go();
  const [otp] = recoveryCodesIn((await one.here.submit(setup, { otp: totp(secretOn(setup)) })).body);
  t.regex(await sensitive(), /Confirm that it is you/);
  one.here.cookies.clear();
  t.truthy(nameOn(await one.here.submit(await one.go(), { otp })));
  t.regex(await sensitive(), /Confirm that it is you/);
  t.is(one.asked, 1);
});

test('a provider that does not say when the user signed in gives no fresh sign-in, unless the tenant accepts that', async (t) => {
  const one = traveller();
  t.truthy(nameOn(await one.go(undefined, { edit: dropRecency })));
  refused(t, await one.go(undefined, { edit: dropRecency }), 400, /needs a fresh sign-in/);
  await configure({ reauthenticates: false });
  t.truthy(nameOn(await one.go()));
  t.is(one.asked, 1);
});

test('with sign-up off only those who are linked get in, unless the provider has it on', async (t) => {
  const [known, stranger] = [corp.person(), corp.person()];
  await traveller(known).go();
  await configure({}, { sign_up: false });
  t.is(nameOn(await traveller(known).go()), known.email);
  refused(t, await traveller(stranger).go(), 403, /new accounts cannot be made/);
  t.is(await userOf(stranger), undefined);
  await configure({ sign_up: true }, { sign_up: false });
  t.is(nameOn(await traveller(stranger).go()), stranger.email);
});

test('required claims hold at every sign-in, and a trusted provider need not say that an address is verified', async (t) => {
  await configure({ required_claims: { hd: ['corp.example'] }, trust_email: true });
  const person = corp.person({ hd: 'corp.example', email_verified: undefined });
  t.is(nameOn(await traveller(person).go()), person.email);
  t.regex(nameOn(await traveller(corp.person({ hd: 'corp.example', email_verified: false })).go()), /^corp-/);
  for (const hd of ['elsewhere.example', undefined]) {
    person.hd = hd;
    refused(t, await traveller(person).go(), 403, /may not sign in here/);
  }
  await configure();
});

test('a disabled user stays out, and a required second factor is still asked for', async (t) => {
  const person = corp.person();
  await traveller(person).go();
  const { id } = await userOf(person);
  await site.change((unit) => updateUser(unit, id, { disabled: true }));
  refused(t, await traveller(person).go(), 403, /disabled/);
  await configure({}, { second_factor: 'required' });
  const one = traveller();
  t.regex((await one.go()).body, /autocomplete="one-time-code"/);
  t.is(await signedInAs(one), undefined);
});

test('switching upstreams off takes the buttons away, and ends a sign-in in progress', async (t) => {
  const one = traveller();
  const answer = await one.leave();
  await site.apply({ sign_in: ['password'] });
  t.is((await one.here.open(answer)).status, 404);
  t.notRegex((await one.here.open('/signin')).body, /Corp/);
});
