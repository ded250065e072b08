import { randomUUID } from 'node:crypto';
import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import { countOldHashes } from '@grantwell/auth-server/domain/users/passwords';
import test from 'ava';
import { decodeJwt } from 'jose';
import { eventually } from '../harness/eventually.js';
import { spawnCli } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { csvOf, fileOf, found, importInto } from './old-system.js';
import { importer, OLD, oldRow } from './site.js';

let stack, run, stored, signIn;
test.before(async () => {
  stack = await startStack({ api: false });
  ({ run, stored, signIn } = importer(stack));
});
test.after.always(() => stack?.close());

const ROLE_CLAIM = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role';

test('a user keeps their id, roles, claims and password, whose hash is upgraded at sign-in', async (t) => {
  const ann = oldRow({ Id: randomUUID().toUpperCase(), Roles: 'Sales, internal', FirstName: 'Ann', LastName: 'Lee' });
  const claim = (ClaimType, ClaimValue) => ({ UserId: ann.Id, ClaimType, ClaimValue });
  const report = await run([ann], {
    roles: fileOf('1\tEditors\n2\tUnused\n'),
    userRoles: fileOf(`${ann.Id.toLowerCase()}\t1\n`),
    claims: csvOf([claim('shop', '1'), claim('shop', '2'), claim('tier', 'gold'), claim(ROLE_CLAIM, 'Audit')]),
  });
  t.like(report, { applied: true, created: 1, bad: 0, formats: { 'aspnet-identity-v2': 1 } });
  t.deepEqual(report.new_roles.sort(), ['Audit', 'Editors', 'Sales', 'Unused']);
  t.like(await stored(ann), { name: 'Ann Lee', email_verified: true });
  t.regex((await stored(ann)).passwordHash, /^legacy:/);
  t.is((await signIn(ann, 'other')).status, 400);
  const { sub, roles, shop, tier } = decodeJwt((await signIn(ann)).body.access_token);
  t.deepEqual([sub, roles, shop, tier], [ann.Id, ['Audit', 'Editors', 'Sales', 'internal'], ['1', '2'], 'gold']);
  t.regex((await stored(ann)).passwordHash, /^\$argon2id\$/);
});

test('an imported user is stored with the same keys as one who is added', async (t) => {
  const site = await stack.addTenant();
  const fields = { id: random(), username: 'Ｚoë', email: 'ZOË@Example.com', name: 'Zoë  Ｌee' };
  await site.user({ ...fields, name: 'Zoë Ｌee', password: undefined });
  await run([{ ...fields, verified: '1' }]);
  const [one, other] = await stack.db.query(
    `SELECT to_jsonb(u) - '{tenant_id,imported,created_at}'::text[] AS row FROM grantwell.users u WHERE id = $1`,
    [fields.id],
  );
  t.deepEqual(one, other);
  await importInto(stack.store, site.id, [oldRow(), oldRow(), oldRow({ PasswordHash: '' })]);
  t.is(await countOldHashes(stack.db, site.id), 2);
  t.regex((await stack.cli(['users', 'list', '--tenant', site.id])).stdout, /\n2 old password hashes remain\./);
});

test('clear text is hashed at once, and no password or hash is left in the database or the report', async (t) => {
  const [secret, hashed] = [random('clear'), oldRow()];
  const rows = [oldRow({ PasswordHash: '', Password: secret }), hashed, oldRow({ EmailConfirmed: secret })];
  const report = await run(rows, { skipBad: true });
  t.like(report, { created: 2, bad: 1, formats: { 'clear-text': 1 } });
  t.regex((await stored(rows[0])).passwordHash, /^\$argon2id\$/);
  t.is((await signIn(rows[0], secret)).status, 200);
  const tables = await stack.db.query(
    'SELECT u::text FROM grantwell.users u UNION ALL SELECT a::text FROM grantwell.audit_log a',
  );
  const key = Buffer.from(hashed.PasswordHash, 'base64').toString('base64', 17);
  for (const text of [secret, hashed.PasswordHash, key]) t.false(JSON.stringify([tables, report]).includes(text));
});

test('a dry run says who will be kept out, and changes nothing', async (t) => {
  const rows = [
    oldRow({ PasswordHash: 'NULL', Roles: 'NeverMade' }),
    oldRow({ PasswordHash: 'c2VjcmV0|2|c2FsdA==' }),
    oldRow({ LockoutEnd: '2999-01-31 13:45:00' }),
    oldRow({ IsApproved: '0' }),
    oldRow({ TwoFactorEnabled: '1', EmailConfirmed: '0' }),
  ];
  const report = await run(rows, { dryRun: true });
  t.like(report, { applied: false, created: 5, formats: { none: 2 }, new_roles: ['NeverMade'] });
  t.regex(found(report, 'no_password').join(), /^2: the row has no password,3: .*machine key$/);
  t.deepEqual(
    ['locked', 'disabled', 'two_factor', 'email_unconfirmed'].map((kind) => found(report, kind)),
    [['4: until 2999-01-31T13:45:00.000Z'], ['5'], ['6'], ['6']],
  );
  t.is(await stored(rows[0]), undefined);
  t.deepEqual(await stack.db.query(`SELECT FROM grantwell.roles WHERE name = 'NeverMade'`), []);
});

test('bad rows stop the whole run unless they are to be skipped, and each has its line and cause', async (t) => {
  const good = oldRow();
  const rows = [
    good,
    oldRow({ Id: good.Id }),
    oldRow({ Id: 'billing' }),
    oldRow({ Id: (await stack.user({ password: undefined })).id }),
    oldRow({ UserName: 'pаypal' }),
    oldRow({ Email: 'nobody' }),
    oldRow({ PasswordHash: `$2b$31$${'a'.repeat(53)}` }),
    oldRow({ Claims: JSON.stringify({ big: 'x'.repeat(2048) }) }),
    oldRow({ Claims: '{"nul":"\\u0000"}' }),
  ];
  const userRoles = csvOf([rows[4].Id, 'nobody'].map((UserId) => ({ UserId, RoleName: 'internal' })));
  const report = await run(rows, { userRoles });
  t.like(report, { applied: false, created: 1, bad: 9 });
  const causes = [/^3: id: is also on line 2/, /^4: .*of a client/, /^5: .*someone else/, /^6: .*mix alphabets/];
  causes.push(/^7: email:/, /^8: password:/, /^9: .*2 KiB/, /^10: .*NUL/, /^3: user_id: is not in the file/);
  for (const cause of causes)
    t.true(
      found(report, 'bad_row').some((text) => cause.test(text)),
      String(cause),
    );
  t.is(await stored(good), undefined);
  t.like(await run(rows, { skipBad: true }), { applied: true, created: 1, bad: 8 });
  t.deepEqual([(await stored(good)).username, await stored(rows[2])], [good.UserName, undefined]);
});

test('names and emails share one space, in the file and with the users who are here', async (t) => {
  const [here, named] = await Promise.all(
    [{}, { username: `${random()}@example.com` }].map((fields) => stack.user({ ...fields, password: undefined })),
  );
  const [first, shared, address] = [oldRow({ UserName: 'ace' }), `${random()}@example.com`, `${random()}@example.com`];
  const rows = [
    first,
    ...['ACE', 'асе', here.username.toUpperCase(), here.email].map((UserName) => oldRow({ UserName })),
    ...[here.email, named.username, address].map((Email) => oldRow({ Email })),
    oldRow({ Email: shared, EmailConfirmed: '0' }),
    oldRow({ Email: shared.toUpperCase() }),
    oldRow({ UserName: address }),
  ];
  const lines = (report, kind) => found(report, kind).map((text) => Number.parseInt(text, 10));
  const report = await run(rows);
  t.false(report.applied);
  t.deepEqual(
    [lines(report, 'name_conflict'), lines(report, 'email_conflict')],
    [
      [3, 4, 5, 6],
      [7, 8, 9, 10],
    ],
  );
  const lenient = { skipBad: true, dropBadEmails: true };
  t.deepEqual(lines(await run(rows, lenient), 'email_dropped'), [7, 8, 9, 10]);
  t.like(await stored(rows[8]), { email: null, email_verified: false });
  t.is((await findUserByName(stack.db, stack.id, shared)).id, rows[9].Id);
  t.like(await run(rows, lenient), { created: 0, updated: 0, unchanged: 7, bad: 4 });
});

test("no file gives the administrator's role or a reserved claim", async (t) => {
  const rows = [oldRow({ Roles: 'grantwell-admin,Grantwell-Admin,internal' }), oldRow(), oldRow()];
  const claim = (ClaimType, ClaimValue) => ({ UserId: rows[2].Id, ClaimType, ClaimValue });
  const report = await run(rows, {
    roles: fileOf('Id,Name\n1,grantwell-admin\n'),
    userRoles: csvOf([{ UserId: rows[1].Id, RoleId: '1' }]),
    claims: csvOf([ROLE_CLAIM, 'roles', 'sub', '__proto__', 'ok'].map((type) => claim(type, 'grantwell-admin'))),
  });
  const users = await Promise.all(rows.map(stored));
  t.deepEqual(
    users.map(({ roles }) => roles),
    [['internal'], [], []],
  );
  t.deepEqual(users[2].claims, { ok: 'grantwell-admin' });
  t.deepEqual([report.findings.role_left_out.count, report.findings.claim_left_out.count], [3, 3]);
});

test('the command prints its report, fails on bad rows, and answers in JSON', async (t) => {
  const file = csvOf([oldRow(), oldRow({ Email: 'nobody', UserName: 'a' }), oldRow({ TwoFactorEnabled: '1' })]);
  const refused = await stack.cli(['users', 'import', file]);
  t.is(refused.status, 1);
  t.regex(
    refused.stdout,
    /Bad rows \(1\)\n {2}line 3: email: must be an email.*two-factor.*line 4 \(old-.*Nothing was changed/s,
  );
  t.is(refused.stderr, 'Mend the 1 bad row, or pass --skip-bad to import the rest.\n');
  const done = await stack.cli(['users', 'import', file, '--skip-bad', '--json']);
  t.like(
    { ...done, report: JSON.parse(done.stdout) },
    { status: 0, stderr: '', report: { applied: true, created: 2 } },
  );
});

test.serial('people sign in while an import is writing, and killing it there leaves nothing', async (t) => {
  const [known, bystander, added] = [oldRow(), oldRow(), oldRow({ Roles: 'HalfMade' })];
  await run([known, bystander]);
  const waiting = `SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'transactionid'`;
  const [{ pid }] = await stack.db.transaction(async (tx) => {
    // The import adds its new users first, and then has to wait for this one.
    await tx.query('SELECT FROM grantwell.users WHERE id = $1 FOR SHARE', [known.Id]);
    const file = csvOf([{ ...known, Name: 'New' }, bystander, added]);
    const command = spawnCli(['users', 'import', file], { env: stack.env });
    await eventually('the import waits', async () => (await stack.db.query(waiting)).length > 0, 90_000);
    const backends = await stack.db.query(waiting);
    t.is((await signIn(bystander, OLD)).status, 200);
    await command.stop('SIGKILL');
    return backends;
  });
  const alive = () => stack.db.query('SELECT FROM pg_stat_activity WHERE pid = $1', [pid]);
  await eventually('its connection ends', async () => (await alive()).length === 0);
  t.deepEqual([await stored(added), (await stored(known)).name], [undefined, null]);
  t.deepEqual(await stack.db.query(`SELECT FROM grantwell.roles WHERE name = 'HalfMade'`), []);
});
