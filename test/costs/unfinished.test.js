// Whatever anyone can begin without signing in is stored within an allowance for each network, and never refused.
import ava from 'ava';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { dpopKey } from '../more-grants/clients.js';
import { addApp, granted, INVALID_GRANT, outcome } from '../tokens/verdicts.js';
import { startProvider } from '../upstream/provider.js';
import { statementsOn } from './work.js';

// Each test begins with no records.
const test = ava.serial;
const ALLOWANCE = 16 * 1024 * 1024;
const LONG = 'x'.repeat(9000);

const site = await startStack({ api: false });
const corp = await startProvider(site, 'corp', 'Corp');
await site.apply({ sign_in: ['password', 'upstream'], upstreams: [corp.entry] });
const [user, key, app] = [await site.user(), await dpopKey(), await addApp(site)];
test.beforeEach(() => site.db.query('DELETE FROM grantwell.records; DELETE FROM grantwell.unfinished_records'));
test.after.always(() => Promise.all([site.close(), corp.close()]));

const one = async (sql, values) => Object.values((await site.db.query(sql, values))[0])[0];
const stored = () => one('SELECT count(*)::int FROM grantwell.records');
const uncharged = () =>
  one('SELECT count(*)::int FROM grantwell.records WHERE hash NOT IN (SELECT hash FROM grantwell.unfinished_records)');

const begin = (headers, params) => site.visitor({ headers }).send(site.authorization(params).url);
const signInOn = (browser, page) =>
  browser.submit(page, { username: user.username, password: user.password }, 'Sign in');
const proof = (path) => key.proof(site.issuer + path);
const push = (headers, params) =>
  site.post('/par', new URL(site.authorization({ ...app, ...params }).url).searchParams, { headers });
const pushedUrl = ({ body }) =>
  `${site.issuer}/authorize?${new URLSearchParams({ ...app, request_uri: body.request_uri })}`;

/** Stands in for thousands of requests from a network, as one record of that many bytes. Returns a look for it. */
async function leave(headers, bytes, { spent = false } = {}) {
  await begin(headers);
  const hash = await one('SELECT hash FROM grantwell.unfinished_records ORDER BY begun_at DESC LIMIT 1');
  await site.db.query('UPDATE grantwell.unfinished_records SET bytes = $2 WHERE hash = $1', [hash, bytes]);
  await site.db.query('UPDATE grantwell.records SET spent = $2 WHERE hash = $1', [hash, spent]);
  return () => one('SELECT EXISTS (SELECT FROM grantwell.records WHERE hash = $1)', [hash]);
}

/** Sends large requests until `isThere` says no. One in nine has the allowance checked. */
async function sendUntilGone(headers, isThere) {
  for (let n = 0; n < 300; n++) {
    const { status } = await begin(headers, { state: LONG });
    if (status !== 303) throw new Error(`refused with ${status}`);
    if (!(await isThere())) return;
  }
  throw new Error('nothing was dropped');
}

const flood = async (headers) => sendUntilGone(headers, await leave(headers, ALLOWANCE));

test("past a network's allowance its oldest sign-in is dropped, and its user is offered a way on", async (t) => {
  const [here, elsewhere] = [site.visitor({ headers: from('2001:db8:0:1::a') }), site.visitor()];
  const pages = [await here.open(site.authorization(app).url), await elsewhere.open(site.authorization(app).url)];
  await flood(from('2001:db8:0:1::b'));
  t.truthy((await signInOn(elsewhere, pages[1])).location.searchParams.get('code'));
  const ended = await signInOn(here, pages[0]);
  t.regex(textOf(ended), /This sign-in has ended/);
  t.truthy((await here.follow(ended, `Continue to ${app.client_id}`)).location.searchParams.get('code'));
});

test('an office that has abandoned ten thousand sign-ins loses none, and a finished one counts for nothing', async (t) => {
  const office = from();
  await begin(office);
  const usual = await one('SELECT bytes FROM grantwell.unfinished_records');
  await leave(office, 10_000 * usual);
  await granted(site.token(await site.code(user, {}, site.visitor({ headers: office }))));
  t.is(await stored(), 2);
  t.is(await one('SELECT count(*)::int FROM grantwell.unfinished_records'), 2);
  for (let n = 0; n < 60; n++) await begin(office, { state: LONG });
  t.is(await stored(), 62);
});

test("a flood from its network takes nothing from a signed-in browser's consent page or single sign-on", async (t) => {
  const office = from();
  const [browser, own] = [site.visitor({ headers: office }), await site.user()];
  await site.code(own, app, browser);
  const consent = await browser.open(site.authorization().url);
  await flood(office);
  t.truthy((await browser.submit(consent, {}, 'Allow')).location.searchParams.get('code'));
  t.deepEqual(await statementsOn('records', () => site.code(own, app, browser)), []);
});

test('starting a sign-in takes one statement, and seldom a second', async (t) => {
  const statements = await statementsOn('', async () => {
    for (let n = 0; n < 50; n++) await begin(from());
  });
  t.true(statements.filter(({ sql }) => sql.includes('records')).length < 60);
});

test('what was spent is dropped before an older sign-in that is still open', async (t) => {
  const office = from();
  const open = await leave(office, 1000);
  await sendUntilGone(office, await leave(office, ALLOWANCE, { spent: true }));
  t.true(await open());
});

const BEGINNINGS = {
  '/par': (headers) => push(headers),
  '/par with a DPoP proof': async (headers) => push({ ...headers, ...(await proof('/par')) }),
  '/logout': (headers) => site.visitor({ headers }).send('/logout'),
  'a refused token request with a DPoP proof': async (headers) =>
    site.refresh(random(), {}, { headers: { ...headers, ...(await proof('/token')) } }),
  async 'a trip to an upstream provider'(headers) {
    const browser = site.visitor({ headers });
    await browser.submit(await browser.open('/signin'), {}, 'Continue with Corp');
  },
};

for (const [name, start] of Object.entries(BEGINNINGS)) {
  test(`what ${name} stores counts against the same allowance`, async (t) => {
    const headers = from();
    await start(headers);
    const hashes = (await site.db.query('SELECT hash FROM grantwell.records')).map(({ hash }) => hash);
    t.true(hashes.length > 0);
    await flood(headers);
    t.is(await one('SELECT count(*)::int FROM grantwell.records WHERE hash = ANY ($1)', [hashes]), 0);
    t.is(await uncharged(), 0);
  });
}

test('no flood makes a DPoP proof that got a token usable again', async (t) => {
  const network = from();
  const options = { headers: { ...network, ...(await proof('/token')) } };
  await granted(site.signIn(user, {}, options));
  t.is(outcome(await site.signIn(user, {}, options)), '400 invalid_dpop_proof');
  t.is(
    outcome(await site.refresh(random(), {}, { headers: { ...network, ...(await proof('/token')) } })),
    INVALID_GRANT,
  );
  await flood(network);
  t.is(outcome(await site.signIn(user, {}, options)), '400 invalid_dpop_proof');
});

test('a pushed request that was dropped gives no second code', async (t) => {
  const [server, first, second] = [from(), site.visitor(), site.visitor()];
  const url = pushedUrl(await push(server));
  const pages = [await first.open(url), await second.open(url)];
  t.truthy((await signInOn(first, pages[0])).location.searchParams.get('code'));
  await flood(server);
  t.is((await signInOn(second, pages[1])).location.searchParams.get('error'), 'invalid_request_uri');
});
