import { once } from 'node:events';
import { requireTenant } from '@grantwell/auth-server/domain/tenants/find';
import { networkOf } from '@grantwell/auth-server/platform/storage/throttle';
import { guess } from '@grantwell/auth-server/sign-in/attempts/guesses';
import test from 'ava';
import { stopClock } from '../harness/clock.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startNode } from '../harness/node.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';

let stack;
let second;
let tenant;
test.before(async () => {
  stopClock();
  stack = await startStack({ api: false });
  await stack.apply({ clients: [{ client_id: 'mobile', allowed_origins: ['https://app.example'] }] });
  second = await startNode(stack);
  tenant = await requireTenant(stack.db, stack.issuer, 'default');
});
test.after.always(() => second.close().then(stack.close));

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, n) => work(n)));
const tally = (replies) =>
  replies.reduce((sums, { status }) => Object.assign(sums, { [status]: (sums[status] ?? 0) + 1 }), {});
const wrong = ({ username }) => ({ username, password: 'not the password' });
const signIn = ({ username, password }, headers = from(), node = stack.issuer) =>
  request(`${node}/token`, { form: { grant_type: 'password', client_id: 'mobile', username, password }, headers });
const status = async (...given) => (await signIn(...given)).status;
const onPage = async (browser, { username, password }) =>
  browser.submit(await browser.open('/signin'), { username, password }, 'Sign in');

/** A guess that costs no hash, for where many are needed. */
const check = (headers, name, verdict = async () => ({ cause: 'wrong_password' })) =>
  guess(stack.store, { tenant, actor: { name: 'anonymous', address: headers['X-Forwarded-For'] } }, name, verdict);
const besiege = (name) => times(20, () => check(from(), name));

test.serial('ten wrong guesses, on any node and by page or grant, slow the address until Retry-After', async (t) => {
  const [user, headers] = [await stack.user(), { ...from(), Origin: 'https://app.example' }];
  const browser = stack.visitor({ headers });
  t.deepEqual(tally(await times(8, (n) => signIn(wrong(user), headers, n % 2 ? second.url : undefined))), { 400: 8 });
  t.is((await onPage(browser, wrong({ username: random() }))).status, 400);
  t.is(await status(user, headers), 200);
  t.is(await status(wrong(user), headers), 400);

  const [reply, page] = [await signIn(user, headers, second.url), await onPage(browser, user)];
  t.like(reply, { status: 429, body: { error: 'too_many_requests' } });
  t.is(reply.headers.get('Access-Control-Allow-Origin'), 'https://app.example');
  t.regex(reply.headers.get('Access-Control-Expose-Headers'), /Retry-After/);
  t.like([page.status, page.headers.has('Retry-After')], [429, true]);
  t.regex(textOf(page), /Too many wrong guesses. Try again in \d+ seconds/);
  t.is(await status(user), 200);
  const wait = Number(reply.headers.get('Retry-After'));
  t.is(wait, 60);
  await stack.passTime(wait);
  t.is(await status(user, headers), 200);
});

test.serial('a hundred wrong guesses in an hour stop the address for the rest of it', async (t) => {
  const [user, headers] = [await stack.user(), from()];
  for (let minute = 0; minute < 10; minute++) {
    await times(10, () => check(headers, undefined));
    await stack.passTime(61);
  }
  t.is(await status(user, headers), 429);
  await stack.passTime(3000);
  t.is(await status(user, headers), 200);
});

test.serial('under a siege from many addresses each gets three guesses, and the owner gets in', async (t) => {
  const [user, home] = [await stack.user(), from()];
  const names = [user.username, random('nobody-')];
  await Promise.all(names.map(besiege));
  for (const name of names) {
    const [headers, seen] = [from(), []];
    for (const username of [name, name.toUpperCase(), ` ${name}`, name]) {
      seen.push(await status(wrong({ username }), headers));
    }
    t.deepEqual(seen, [400, 400, 400, 429]);
  }
  await times(2, () => signIn(wrong(user), home));
  t.is(await status(user, home), 200);
  await signIn(wrong(user), home);
  t.is(await status(user, home), 429);
  await stack.passTime(15 * 60);
  t.is(await status(user, home), 200);
});

test.serial('a hundred people sign in at once from one address, and refresh and services answer', async (t) => {
  const [user, headers] = [await stack.user(), from()];
  const { refresh_token } = (await stack.signIn(user)).body;
  const crowd = times(100, () => signIn(user, headers));
  t.deepEqual(tally(await Promise.all([stack.refresh(refresh_token), stack.serviceToken(), signIn(user)])), { 200: 3 });
  t.deepEqual(tally(await crowd), { 200: 100 });
});

test("one address's checks wait their turn, and hold up nobody else's", async (t) => {
  const [user, headers, gate] = [await stack.user(), from(), new EventTarget()];
  const opened = once(gate, 'open');
  let started = 0;
  const slow = async () => {
    started++;
    await opened;
    return { right: true };
  };
  const line = times(504, () => check(headers, undefined, slow));
  await eventually('the first checks run', () => started >= 4);
  t.is(await status(user), 200);
  t.is(started, 4);
  const overflow = await Promise.race([
    signIn(user, headers),
    eventually('a hang', () => started > 4, 9000).catch(() => {}),
  ]);
  gate.dispatchEvent(new Event('open'));
  t.is(overflow?.status, 429);
  t.is((await line).filter(Boolean).length, 504);
});

test('of wrong guesses sent all at once to two nodes, ten are answered', async (t) => {
  const [user, headers] = [await stack.user(), from()];
  const replies = await times(40, (n) => signIn(wrong(user), headers, n % 2 ? second.url : undefined));
  t.deepEqual(tally(replies), { 400: 10, 429: 30 });
});

test('a right guess that ends past the limit learns nothing, and later ones are not even checked', async (t) => {
  const headers = from();
  const overtaken = () => times(10, () => check(headers, undefined)).then(() => ({ right: true }));
  await t.throwsAsync(check(headers, undefined, overtaken), { message: /Too many wrong guesses/ });
  await t.throwsAsync(
    check(headers, undefined, () => t.fail()),
    { message: /Too many wrong guesses/ },
  );
});

test("a neighbour's guesses do not stop a browser in which the owner has signed in", async (t) => {
  const [user, other, headers] = [await stack.user(), await stack.user(), from()];
  const browser = stack.visitor({ headers });
  await onPage(browser, user);
  await times(10, () => check(headers, user.username));
  t.is((await onPage(stack.visitor({ headers }), user)).status, 429);
  t.is((await onPage(browser, other)).status, 429);
  t.is((await onPage(browser, user)).status, 200);
});

test('a browser that once signed in gets ten guesses, and cannot lock out the others', async (t) => {
  const [user, owners, former] = [await stack.user(), stack.visitor(), stack.visitor()];
  await Promise.all([onPage(owners, user), onPage(former, user)]);
  t.deepEqual(tally(await times(12, () => onPage(former, wrong(user)))), { 400: 10, 429: 2 });
  t.is((await onPage(owners, user)).status, 200);
});

test('an IPv6 /64 is one caller, and so is an address in any spelling or with any port', async (t) => {
  const user = await stack.user();
  await times(10, (n) => check(from(`2001:db8:0:7::${n}`), undefined));
  t.is(await status(user, from('2001:0DB8:0000:0007:ffff::1')), 429);
  t.is(await status(user, from('2001:db8:0:8::1')), 200);
  for (const spelling of ['192.0.2.1:4711', '::FFFF:192.0.2.1', '::ffff:c000:201', '64:ff9b::192.0.2.1']) {
    t.is(networkOf(spelling), '192.0.2.1');
  }
  for (const spelling of ['[2001:db8:0:7::1]:443', '2001:db8::7:1:2:3.4.5.6', '2001:db8:0:7::1%eth0']) {
    t.is(networkOf(spelling), networkOf('2001:db8:0:7::'));
  }
});

test('behind a proxy the real caller is counted, whatever they write in the header', async (t) => {
  const user = await stack.user();
  const replies = await times(12, (n) => signIn(wrong({ username: random() }), from(`10.0.0.${n}, 198.51.100.7`)));
  t.deepEqual(tally(replies), { 400: 10, 429: 2 });
  t.is(await status(user, from('198.51.100.7, 198.51.100.8')), 200);
});

test('forwarding headers from anyone but a trusted proxy do not count', async (t) => {
  const bare = await startNode(stack, { trustProxy: [] });
  t.teardown(bare.close);
  t.deepEqual(tally(await times(12, () => signIn(wrong({ username: random() }), from(), bare.url))), {
    400: 10,
    429: 2,
  });
});

test('a wrong guess is audited, and neither the name nor the password is kept', async (t) => {
  const [typed, headers] = [random('typed-'), from()];
  await signIn({ username: typed, password: typed }, headers);
  const rows = await stack.db.query('SELECT * FROM grantwell.audit_log WHERE address = $1', Object.values(headers));
  t.like(rows, [{ action: 'sign_in.failed', client_id: 'mobile', detail: { cause: 'unknown_user' } }]);
  const counts = await stack.db.query('SELECT key FROM grantwell.throttles');
  t.false(JSON.stringify([rows, counts, stack.logs]).includes(typed));
});
