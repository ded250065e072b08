import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import { endLockOuts } from '@grantwell/auth-server/domain/users/lock-outs';
import { setPassword } from '@grantwell/auth-server/domain/users/passwords';
import test from 'ava';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { found, identityHash } from './old-system.js';
import { importer, oldRow } from './site.js';

let stack, run, stored, signIn;
test.before(async () => {
  stack = await startStack({ api: false });
  ({ run, stored, signIn } = importer(stack));
});
test.after.always(() => stack?.close());

const change = ({ Id }, changes) => stack.change((unit) => updateUser(unit, Id, changes));
const statusOf = async (reply) => (await reply).status;
const withNewPassword = (row) => ({ ...row, PasswordHash: identityHash('newer') });

/** Imports a row and signs its user in. `alive` gives the status of their access token and of their refresh token. */
async function signedIn(fields) {
  const row = oldRow(fields);
  await run([row]);
  const { body } = await signIn(row);
  const alive = async () => [
    await statusOf(request(`${stack.issuer}/userinfo`, { token: body.access_token })),
    await statusOf(stack.refresh(body.refresh_token)),
  ];
  return { row, alive };
}

test('the same file again changes nothing and signs nobody out', async (t) => {
  const { row, alive } = await signedIn({ Roles: 'internal' });
  const rows = [row, oldRow({ PasswordHash: '', Password: 'clear' })];
  await run(rows);
  const before = await Promise.all(rows.map(stored));
  t.like(await run(rows), { created: 0, updated: 0, unchanged: 2 });
  t.deepEqual(await Promise.all(rows.map(stored)), before);
  t.deepEqual(await alive(), [200, 200]);
});

test('a file with no ids finds its users again by name', async (t) => {
  const row = { UserName: random(), Password: 'first' };
  await run([row]);
  t.like(await run([{ ...row, Password: 'second' }]), { created: 0, updated: 1 });
  t.deepEqual([await statusOf(signIn(row, 'first')), await statusOf(signIn(row, 'second'))], [400, 200]);
});

test('a password that was only upgraded here follows the old system, and its sign-ins end', async (t) => {
  const { row, alive } = await signedIn();
  const later = [withNewPassword(row)];
  t.like(await run(later, { dryRun: true }), { updated: 1 });
  t.is(await statusOf(signIn(row, 'newer')), 400);
  t.like(await run(later), { updated: 1 });
  t.deepEqual(await alive(), [401, 400]);
  t.deepEqual([await statusOf(signIn(row)), await statusOf(signIn(row, 'newer'))], [400, 200]);
});

test('a password that was changed here is never overwritten', async (t) => {
  const [row, password] = [oldRow(), random()];
  await run([row]);
  await stack.change((unit) => setPassword(unit, row.Id, password));
  for (const later of [withNewPassword(row), { ...row, PasswordHash: '' }]) {
    t.deepEqual(found(await run([later]), 'password_kept'), ['2']);
  }
  t.is(await statusOf(signIn(row, password)), 200);
});

test('a user who was added here with the same id and name is taken over, but keeps their password', async (t) => {
  const user = await stack.user({ roles: ['internal'] });
  const row = oldRow({ Id: user.id, UserName: user.username, Roles: 'order-manager' });
  t.like(await run([row]), { created: 0, updated: 1 });
  await run([withNewPassword(row)]);
  t.like(await stored(row), { roles: ['internal', 'order-manager'], passwordHash: user.passwordHash });
});

test("a directory's user is given no password", async (t) => {
  const { id, username } = await stack.user({ password: undefined });
  await stack.db.query(`INSERT INTO grantwell.directory_links VALUES ($1, 'entry', $2, '{}')`, [stack.id, id]);
  const row = oldRow({ Id: id, UserName: username });
  t.deepEqual([found(await run([row]), 'password_kept'), (await stored(row)).passwordHash], [['2'], null]);
});

test('disabling in the old system ends the sign-ins, and taking a role ends the tokens that carry it', async (t) => {
  const [disabled, demoted] = await Promise.all([signedIn(), signedIn({ Roles: 'internal' })]);
  await run([
    { ...disabled.row, Disabled: '1' },
    { ...demoted.row, Roles: '' },
  ]);
  t.deepEqual(
    [await disabled.alive(), await demoted.alive()],
    [
      [401, 400],
      [401, 200],
    ],
  );
  await run([{ ...disabled.row, Disabled: '0' }]);
  t.is(await statusOf(signIn(disabled.row)), 200);
});

test('what was changed here stays, beside what changed in the old system', async (t) => {
  const row = oldRow({ Roles: 'A,B', Claims: '{"x":1,"y":1}', EmailConfirmed: '0', LockoutEnd: '' });
  await run([row]);
  const email = `${random()}@example.com`;
  await change(row, { email, roles: ['B', 'internal'], claims: { x: 1, y: 1, z: 1 }, disabled: true });
  const later = { ...row, UserName: random(), Roles: 'A,C', Claims: '{"x":2}', EmailConfirmed: '1' };
  await run([{ ...later, LockoutEnd: '2999-01-01' }]);
  await run([later]);
  const { username, roles, claims, ...user } = await stored(row);
  t.deepEqual([username, roles, claims], [later.UserName, ['internal', 'C'], { x: 2, z: 1 }]);
  t.like(user, { email, email_verified: false, disabled: true });
});

test('a column that is left out takes nothing away', async (t) => {
  const row = oldRow({ Roles: 'internal', Disabled: '1' });
  await run([row]);
  const before = await stored(row);
  t.like(await run([{ Id: row.Id, UserName: row.UserName }]), { updated: 0, unchanged: 1 });
  t.deepEqual(await stored(row), before);
});

test('an administrator is left exactly as they are', async (t) => {
  const row = oldRow({ Roles: 'internal' });
  await run([row]);
  await change(row, { roles: ['grantwell-admin', 'internal'] });
  const before = await stored(row);
  const report = await run([{ ...withNewPassword(row), Email: `${random()}@example.com`, Roles: '' }]);
  t.deepEqual([await stored(row), found(report, 'administrator')], [before, ['2']]);
});

test("another table's user with the same id does not replace the first", async (t) => {
  const row = oldRow();
  await run([row]);
  t.regex(found(await run([oldRow({ Id: row.Id })]), 'bad_row')[0], /someone else/);
  t.is((await stored(row)).username, row.UserName);
});

test('a fault that shows only while updating undoes the whole run', async (t) => {
  const [row, added] = [oldRow({ Claims: '{}' }), oldRow()];
  await run([row]);
  await change(row, { claims: { here: 'x'.repeat(1500) } });
  const report = await run([added, { ...row, Claims: JSON.stringify({ there: 'x'.repeat(1500) }) }]);
  t.like(report, { applied: false, bad: 1 });
  t.is(await stored(added), undefined);
});

test.serial('a lock-out ends on its date, unless the user has been disabled here since', async (t) => {
  const LockoutEnd = new Date(Date.now() + 600_000).toISOString();
  const rows = [oldRow({ LockoutEnd }), oldRow({ LockoutEnd }), oldRow({ LockoutEnd, Disabled: '1' })];
  rows.push(oldRow({ LockoutEnd }));
  await run(rows);
  await change(rows[3], { disabled: true });
  for (const disabled of [false, true]) await change(rows[1], { disabled });
  await endLockOuts(stack.store);
  t.is(await statusOf(signIn(rows[0])), 400);
  await stack.passTime(601);
  await endLockOuts(stack.store);
  t.deepEqual(await Promise.all(rows.map((row) => statusOf(signIn(row)))), [200, 400, 400, 400]);
});

test('attributes are imported, and a second run keeps the keys that were changed here', async (t) => {
  const row = oldRow({ Attributes: '{"crm":"C-1","plan":"free","gone":1}' });
  await run([row]);
  const { attributes, claims } = await stored(row);
  t.deepEqual([attributes, claims], [{ crm: 'C-1', plan: 'free', gone: 1 }, {}]);
  await change(row, { attributes: { ...attributes, plan: 'gold' } });
  await run([{ ...row, Attributes: '{"crm":"C-2","plan":"free"}' }]);
  const { Attributes: _column, ...without } = row;
  await run([without]);
  t.deepEqual((await stored(row)).attributes, { crm: 'C-2', plan: 'gold' });
});

test('a row whose attributes cannot be kept is a bad row, unless the column is left out', async (t) => {
  const rows = ['<xml/>', '{"a":"\\u0000"}'].map((Attributes) => oldRow({ Attributes }));
  const { findings } = await run(rows, { skipBad: true });
  t.deepEqual(
    findings.bad_row.rows.map(({ cause }) => cause),
    [
      'attributes: must be a JSON object (--map attributes= leaves them out)',
      'attributes.a: must not contain a NUL character or half a surrogate pair (--map attributes= leaves them out)',
    ],
  );
  t.like(await run(rows, { map: ['attributes='] }), { created: 2 });
});
