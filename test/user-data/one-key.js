import test from 'ava';
import { decodeJwt } from 'jose';
import { serviceWith } from '../administering/administrators.js';
import { random } from '../harness/site.js';
import { registered } from '../third-parties/third-parties.js';
import { site } from './stack.js';

const PLAN = 'https://example.com/plan';

const addUser = async (fields) => (await site.call('POST', '/users', { username: random(), ...fields })).body.id;
const addClient = async (fields) =>
  (await site.call('POST', '/clients', { ...serviceWith(random(), []), ...fields })).body.client_id;

const OBJECTS = [
  { kind: 'user', field: 'claims', add: addUser },
  { kind: 'user', field: 'attributes', add: addUser },
  { kind: 'client', field: 'claims', add: addClient },
];

for (const { kind, field, add } of OBJECTS) {
  const whose = `a ${kind}'s ${field}`;

  async function holding(object) {
    const id = await add({ [field]: object });
    const path = `/${kind}s/${id}`;
    return {
      replace: (whole) => site.call('PATCH', path, { [field]: whole }),
      change: (keys) => site.call('PATCH', `${path}/${field}`, keys),
      read: async () => (await site.call('GET', path)).body[field],
      audited: async () =>
        (await site.call('GET', `/audit?${kind}_id=${id}&action=${kind}.updated`)).body.items.map(
          ({ detail }) => detail,
        ),
    };
  }

  test(`changing the ${kind} replaces all of ${whose}`, async (t) => {
    const { replace, read } = await holding({ shoe: 38 });
    await replace({ [PLAN]: 'gold' });
    t.deepEqual(await read(), { [PLAN]: 'gold' });
  });

  test(`some keys of ${whose} are set or removed, the rest stay, and only a real change is audited`, async (t) => {
    const { change, read, audited } = await holding({ shoe: 38, unknown: null, trial: true, box: { a: 1 } });
    const keys = { [PLAN]: 'gold', trial: null, absent: null, box: { b: null } };
    const expected = { shoe: 38, unknown: null, [PLAN]: 'gold', box: { b: null } };
    t.deepEqual((await change(keys)).body, expected);
    t.deepEqual((await change(keys)).body, expected);
    t.deepEqual(await read(), expected);
    t.deepEqual(await audited(), [{ changed: [field] }]);
  });

  test(`callers who change different keys of ${whose} at once lose nothing`, async (t) => {
    const { change, read } = await holding({ gone: true });
    const entries = Array.from({ length: 6 }, (_, index) => [`${PLAN}/${index}`, index]);
    await Promise.all([...entries, ['gone', null]].map(([key, value]) => change({ [key]: value })));
    t.deepEqual(await read(), Object.fromEntries(entries));
  });

  test(`the limit on ${whose} holds for the result, and not only for the keys that are sent`, async (t) => {
    const half = 'x'.repeat(field === 'claims' ? 1024 : 4096);
    const { change, read } = await holding({ first: half });
    const { status, body } = await change({ second: half });
    t.is(status, 400);
    t.regex(body.detail, new RegExp(`^${field}: are limited to \\d KiB`));
    t.is((await change([])).status, 400);
    t.deepEqual(await read(), { first: half });
    t.is((await change({ first: null, second: half })).status, 200);
  });

  test(`changing some of ${whose} is a 404 if there is no such ${kind}`, async (t) => {
    t.is((await site.call('PATCH', `/${kind}s/nobody/${field}`, { a: 1 })).status, 404);
  });
}

test('a reserved claim cannot be set by its key', async (t) => {
  for (const path of [`/users/${await addUser()}`, `/clients/${await addClient()}`]) {
    const { body } = await site.call('PATCH', `${path}/claims`, { roles: ['grantwell-admin'] });
    t.is(body.detail, 'claims.roles: is a reserved claim, and cannot be set');
  }
});

test('a self-registered client cannot be given a claim by its key', async (t) => {
  const { client_id } = await registered(site);
  const { body } = await site.call('PATCH', `/clients/${client_id}/claims`, { [PLAN]: 'gold' });
  t.regex(body.detail, /cannot be set for a self-registered client/);
});

test('a claim that is changed by its key is in the next token', async (t) => {
  const user = await site.user({ claims: { shoe: 38 } });
  const { refresh_token } = (await site.signIn(user)).body;
  await site.call('PATCH', `/users/${user.id}/claims`, { [PLAN]: 'gold' });
  await site.call('PATCH', '/clients/billing/claims', { region: 'eu' });
  t.like(decodeJwt((await site.refresh(refresh_token)).body.access_token), { shoe: 38, [PLAN]: 'gold' });
  t.like(decodeJwt((await site.serviceToken()).body.access_token), { region: 'eu' });
});
