import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { hash } from 'argon2';
import ava from 'ava';
import { sql } from '../harness/database.js';
import { request } from '../harness/http.js';
import { ROOT } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { createVisitor, textOf } from '../harness/visitor.js';
import { runExample } from './example.js';

// The printed lines count the paying users, and one test measures time.
const test = ava.serial;

const UNPAID = { error: 'access_denied', error_description: 'Your subscription has ended. Renew it to sign in.' };

let example, inTables;
test.before(async () => {
  example = await runExample('own-users');
  const [, url] = /psql (\S+)/.exec(example.program.stdout);
  inTables = (text, values) => sql(url, text, values);
});
test.after.always(() => example?.program.stop());

/** A paying manager, who is added to the example's tables and nowhere else. */
async function addUser() {
  const [id, username, password] = [random(), random('user-'), random('pass-')];
  const values = [id, `${username}@example.com`, username, await hash(password)];
  await inTables('INSERT INTO "user" (id, email, username, password_hash) VALUES ($1, $2, $3, $4)', values);
  await inTables(`INSERT INTO user_role VALUES ($1, 'manager')`, [id]);
  await inTables(`INSERT INTO subscription VALUES ($1, 'pro', 'infinity')`, [id]);
  return { id, username, password };
}

async function signedIn() {
  const user = await addUser();
  const { refresh_token } = (await example.signIn(user.username, user.password)).body;
  return { ...user, refresh: () => example.token({ grant_type: 'refresh_token', refresh_token }) };
}

const call = (path, { body }) => request(example.url + path, { token: body.access_token });

test('the hooks take under 40 lines', (t) => {
  const lines = readFileSync(join(ROOT, 'examples/own-users/hooks.js'), 'utf8').trimEnd().split('\n');
  t.true(lines.length < 40, `${lines.length} lines`);
});

test('the printed lines show a role and a plan, and refuse those who do not pay', async (t) => {
  t.deepEqual((await example.paste()).trim().split('\n').map(JSON.parse), [
    { id: 'alice', username: 'alice', roles: ['manager'], plan: 'pro' },
    [
      { plan: 'basic', paying: 1 },
      { plan: 'pro', paying: 1 },
    ],
    UNPAID,
    { cancelled: true },
    UNPAID,
  ]);
});

test("a user in the table signs in by name or by email, under the table's id", async (t) => {
  const { id, username, password } = await addUser();
  for (const name of [`${username}@EXAMPLE.com`, username]) {
    const { body } = await call('/me', await example.signIn(name, password));
    t.deepEqual(body, { id, username, roles: ['manager'], plan: 'pro' });
  }
});

test("on the issuer's page, a user who pays gets a code, and one who does not is told why", async (t) => {
  const query = new URLSearchParams({
    client_id: 'terminal',
    redirect_uri: 'http://127.0.0.1/callback',
    response_type: 'code',
    code_challenge: 'x'.repeat(43),
    code_challenge_method: 'S256',
  });
  const authorize = (user) => createVisitor(example.issuer).authorize(`/authorize?${query}`, user);
  t.truthy((await authorize(await addUser())).location.searchParams.get('code'));
  const refused = await authorize({ username: 'carol', password: example.passwordOf('carol') });
  t.regex(textOf(refused), /Your subscription has ended/);
});

test('a wrong password, an unknown name and a name that is SQL get the same answer', async (t) => {
  const wrong = await example.signIn('carol', random());
  t.is(wrong.body.error, 'invalid_grant');
  for (const name of [random(), `' OR username = 'alice' --`]) {
    t.deepEqual((await example.signIn(name, example.passwordOf('alice'))).body, wrong.body);
  }
});

test('a refresh brings the new plan', async (t) => {
  const { id, refresh } = await signedIn();
  await inTables(`UPDATE subscription SET plan = 'basic' WHERE user_id = $1`, [id]);
  t.is((await call('/me', await refresh())).body.plan, 'basic');
});

test('a user who stops paying cannot refresh until they pay again', async (t) => {
  const { id, refresh } = await signedIn();
  await inTables('DELETE FROM subscription WHERE user_id = $1', [id]);
  t.like(await refresh(), { status: 400, body: UNPAID });
  await inTables(`INSERT INTO subscription VALUES ($1, 'pro', 'infinity')`, [id]);
  t.is((await refresh()).status, 200);
});

test('a user who is deleted from the table can neither refresh nor sign in', async (t) => {
  const { id, username, password, refresh } = await signedIn();
  await inTables('DELETE FROM "user" WHERE id = $1', [id]);
  t.like((await refresh()).body, { error: 'access_denied', error_description: 'Your account has been closed.' });
  t.is((await example.signIn(username, password)).body.error, 'invalid_grant');
});

test('a user who loses a role in the table cannot refresh, and signs in again without it', async (t) => {
  const { id, username, password, refresh } = await signedIn();
  await inTables('DELETE FROM user_role WHERE user_id = $1', [id]);
  t.like((await refresh()).body, { error: 'access_denied', error_description: 'Please sign in again.' });
  t.is((await call('/plans', await example.signIn(username, password))).status, 403);
});

// Last, because it uses up the wrong guesses that this address may make in a minute.
test('an unknown name takes about as long as a wrong password', async (t) => {
  const { username } = await addUser();
  async function timeOf(name) {
    const began = performance.now();
    t.is((await example.signIn(name, random())).body.error, 'invalid_grant');
    return performance.now() - began;
  }
  // A busy machine only adds time, so the quickest of each kind is compared.
  let [known, unknown] = [Infinity, Infinity];
  for (let round = 0; round < 3; round++) {
    known = Math.min(known, await timeOf(username));
    unknown = Math.min(unknown, await timeOf(random()));
  }
  t.true(unknown > known / 2, `${unknown} ms against ${known} ms`);
});
