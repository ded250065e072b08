import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import { decodeJwt } from 'jose';
import { ADMIN } from '../administering/administrators.js';
import { times, userWithApp } from '../codes/codes.js';
import { from, random } from '../harness/site.js';
import { textOf } from '../harness/visitor.js';
import { ACCESS_TOKEN, EXCHANGE } from '../more-grants/clients.js';
import { granted, INVALID_GRANT, outcome } from '../tokens/verdicts.js';
import { deny, fail, WORDS } from './every-way.js';
import { APP, CUSTOM } from './hooked-site.js';

const BOTH = { ...APP, scope: 'openid orders:read orders:write' };
const nested = (depth) => (depth === 0 ? 1 : [nested(depth - 1)]);

const NONSENSE = {
  'a number': [42, /a number/],
  'a text': ['no', /a string/],
  true: [true, /a boolean/],
  'a list': [[], /a list/],
  'a misspelt field': [{ claim: {} }, /claim: is not a known field/],
  'claims that are no object': [{ claims: 'gold' }, /claims: /],
  'a denial with no words': [{ deny: true }, /deny: must be the text/],
  'an empty denial': [{ deny: ' ' }, /deny: must be the text/],
  'a claim too large for a token': [{ claims: { big: 'x'.repeat(20_000) } }, /largest claim is big/],
  'a megabyte': [{ response: { big: 'x'.repeat(1e6) } }, /more than 64 KiB/],
  'deep nesting': [{ response: { deep: nested(2000) } }, /nested/],
};

export function tokenHook(test, site) {
  async function userWith(hooks, fields) {
    const user = await site.user(fields);
    return { user, rule: site.about(user.id, hooks) };
  }
  /** The log line of the request that got this reply. */
  const lineOf = ({ headers }) =>
    site.logs.map(JSON.parse).find((line) => line.request_id === headers.get('X-Request-Id'));

  test('the token hook is told of the user as the admin API shows them, and of the client and the token', async (t) => {
    const { user, rule } = await userWith({}, { attributes: { crm: 7 }, roles: ['internal'] });
    await granted(site.signIn(user, BOTH));
    const [listed] = await site.all('/users', { q: user.username });
    t.deepEqual(rule.asked('token'), [
      {
        hook: 'token',
        tenant: 'default',
        grant_type: 'password',
        client: { ...APP, client_name: 'Our app', first_party: true, self_registered: false, roles: [], claims: {} },
        user: listed,
        scopes: ['openid', 'orders:read', 'orders:write'],
        audience: site.audience,
        organization: null,
      },
    ]);
  });

  test("the hook's claims are merged with the stored ones, and are made anew at each refresh", async (t) => {
    const token = () => ({ claims: { plan: 'gold', seats: 3 }, id_token_claims: { theme: 'dark' } });
    const { user, rule } = await userWith({ token }, { claims: { plan: 'free', team: 'red' } });
    const first = await granted(site.signIn(user, BOTH));
    t.like(decodeJwt(first.access_token), { plan: 'gold', seats: 3, team: 'red', theme: undefined });
    t.like(decodeJwt(first.id_token), { theme: 'dark', seats: undefined });
    rule.token = () => ({ claims: { plan: 'silver' }, deny: null, scopes: null });
    const second = await granted(site.refresh(first.refresh_token, APP));
    t.like(decodeJwt(second.access_token), { plan: 'silver', seats: undefined, team: 'red' });
  });

  test('no reserved claim, standard field or further scope comes from a hook, and the log says so', async (t) => {
    const claims = { sub: 'boss', roles: [ADMIN], exp: 2 ** 40, rev: [], cnf: {}, aud: 'x', nonce: 'x', plan: 'gold' };
    const response = { access_token: 'x', refresh_token: 'x', error: 'x', id_token: 'x', scope: 'x' };
    const scopes = ['openid', 'orders:read', 'inventory:write'];
    const { user } = await userWith({ token: () => ({ claims, id_token_claims: claims, response, scopes }) });
    const body = await granted(site.signIn(user, BOTH));
    const [access, id] = [decodeJwt(body.access_token), decodeJwt(body.id_token)];
    t.like(access, {
      sub: user.id,
      roles: [],
      aud: site.audience,
      cnf: undefined,
      scope: 'openid orders:read',
      plan: 'gold',
    });
    t.like(id, { sub: user.id, aud: 'app', nonce: undefined, roles: undefined, plan: 'gold' });
    t.deepEqual(
      [access.exp - access.iat, access.rev.length, body.scope, body.error],
      [900, 3, access.scope, undefined],
    );
    t.is(outcome(await site.refresh(body.refresh_token, APP)), 'ok');
    t.true(site.logs.some((line) => /was ignored/.test(line) && /claims\.sub.*inventory:write in scopes/.test(line)));
  });

  test('scopes that the hook holds back are missing from that token alone', async (t) => {
    const { user, rule } = await userWith({ token: () => ({ scopes: ['orders:read'] }) });
    const first = await granted(site.signIn(user, BOTH));
    t.deepEqual([first.scope, decodeJwt(first.id_token).sub], ['orders:read', user.id]);
    rule.token = ({ user: { disabled } }) => disabled && deny();
    t.is((await granted(site.refresh(first.refresh_token, APP))).scope, BOTH.scope);
  });

  test("what the hook gave one API's token does not pass to another's in an exchange", async (t) => {
    const [{ basic }, other] = [await site.service(), `https://${random()}.example`];
    await site.apply({ apis: [{ id: other }] });
    const token = ({ audience }) => audience === site.audience && { claims: { owner: true, team: 'all' } };
    const { user } = await userWith({ token }, { claims: { team: 'red', floor: 3 } });
    const subject_token = (await granted(site.signIn(user, BOTH))).access_token;
    const form = { grant_type: EXCHANGE, subject_token, subject_token_type: ACCESS_TOKEN, audience: other };
    const claims = decodeJwt((await granted(site.token(form, { basic }))).access_token);
    t.like(claims, { aud: other, sub: user.id, floor: 3, owner: undefined, team: undefined });
  });

  test('a hook that changes its event changes nothing that the server keeps', async (t) => {
    const { client_id, basic } = await site.service({ roles: ['internal'], claims: { tier: { level: 1 } } });
    site.about(client_id, {
      token({ client, scopes }) {
        client.roles.push(ADMIN);
        client.claims.tier.level = 9;
        scopes.push('grantwell:admin');
      },
    });
    const ask = () => granted(site.token({ grant_type: 'client_credentials', scope: 'orders:read' }, { basic }));
    for (const { access_token } of [await ask(), await ask()]) {
      t.like(decodeJwt(access_token), { roles: ['internal'], tier: { level: 1 }, scope: 'orders:read' });
    }
  });

  test('nonsense gives 503, with its cause in the log and not in the answer, and spends nothing', async (t) => {
    const { user, rule } = await userWith();
    const form = await site.code(user, BOTH);
    for (const [what, [answer, cause]] of Object.entries(NONSENSE)) {
      rule.token = () => answer;
      const reply = await site.token(form);
      t.is(outcome(reply), '503 temporarily_unavailable', what);
      t.regex(lineOf(reply).reason, cause, what);
      t.notRegex(reply.body.error_description, cause, what);
    }
    rule.token = () => null;
    t.is(outcome(await site.token(form)), 'ok');
  });

  test('a hook that hangs gives 503, and meanwhile an administrator at the same address signs in', async (t) => {
    const [headers, username, admin] = [from(), random('name-'), await site.user({ roles: [ADMIN] })];
    const arrived = Promise.withResolvers();
    const rule = site.about(username, {
      password: () => new Promise(() => rule.events.length === 8 && arrived.resolve()),
    });
    let answered = 0;
    const hanging = times(8, () =>
      site.signIn({ username, password: 'a guess' }, {}, { headers }).finally(() => answered++),
    );
    await arrived.promise;
    t.is(outcome(await site.signIn(admin, { client_id: 'admin-app' }, { headers })), 'ok');
    t.is(answered, 0);
    for (const reply of await hanging)
      t.regex(`${reply.status} ${lineOf(reply).reason}`, /^503 .*did not answer within 5 s/);
  });

  test('hooks that get a token and change the user through the admin API do not deadlock or loop', async (t) => {
    const note = (id) => async () => {
      await site.tokenOfService('ops');
      const { status } = await site.call('PATCH', `/users/${id}`, { attributes: { seen: random() } });
      if (status !== 200) throw new Error(`the admin API answered ${status}`);
    };
    const outcomes = await times(12, async () => {
      const { user, rule } = await userWith();
      Object.assign(rule, { sign_in: note(user.id), token: note(user.id) });
      const { refresh_token } = await granted(site.signIn(user, BOTH));
      const later = [await site.refresh(refresh_token, APP), await site.token(await site.code(user, BOTH))];
      return `${later.map(outcome)} ${rule.events.length}`;
    });
    t.deepEqual([...new Set(outcomes)], ['ok,ok 5']);
  });

  test('if the user loses a role while the hook runs, it is asked again', async (t) => {
    const { user, rule } = await userWith({}, { roles: ['internal'] });
    const { refresh_token } = await granted(site.signIn(user, BOTH));
    rule.token = async ({ user: { roles } }) => {
      await site.change((unit) => updateUser(unit, user.id, { roles: [] }));
      return { claims: { staff: roles.includes('internal') } };
    };
    t.like(decodeJwt((await granted(site.refresh(refresh_token, APP))).access_token), { roles: [], staff: false });
  });

  test('a user who is signed out everywhere while the hook runs gets no token', async (t) => {
    const { user, rule } = await userWith();
    const { refresh_token } = await granted(site.signIn(user, BOTH));
    rule.token = async () => void (await site.call('PATCH', `/users/${user.id}`, { disabled: true }));
    t.is(outcome(await site.refresh(refresh_token, APP)), INVALID_GRANT);
  });

  test("broken hooks leave the console and an administrator's tokens for the admin API alone", async (t) => {
    const { user, rule } = await userWith({ sign_in: fail, token: fail }, { roles: [ADMIN] });
    t.regex(textOf(await (await site.browser(user)).visit('/admin/users')), /Users/);
    const administer = { ...APP, scope: 'openid grantwell:admin' };
    const { refresh_token } = await granted(site.signIn(user, administer));
    t.is(outcome(await site.refresh(refresh_token, APP)), 'ok');
    t.is(outcome(await site.token(await site.code(user, administer))), 'ok');
    t.deepEqual(rule.events, []);
  });

  test('asking for the admin API is no way round the hooks for anyone else, or to any other API', async (t) => {
    const plain = await userWith({ sign_in: deny });
    t.is(outcome(await site.signIn(plain.user, { ...APP, scope: 'openid grantwell:admin' })), '400 access_denied');
    Object.assign(plain.rule, { sign_in: undefined, token: deny });
    t.is(outcome(await site.signIn(plain.user, { ...APP, scope: 'openid grantwell:admin' })), '400 access_denied');
    const { user, rule } = await userWith({ sign_in: deny }, { roles: [ADMIN] });
    const url = new URL(site.authorization({ ...APP, scope: 'grantwell:admin orders:read' }).url);
    for (const api of [`${site.issuer}/api/v1/admin`, site.audience]) url.searchParams.append('resource', api);
    t.is((await site.visitor().authorize(url, user)).status, 403);
    t.is(
      outcome(await site.signIn(user, { ...APP, scope: 'openid', resource: `${site.issuer}/api/v1/admin` })),
      '400 access_denied',
    );
    Object.assign(rule, { sign_in: undefined, token: deny });
    t.is(outcome(await site.signIn(user, { ...APP, scope: 'grantwell:account' })), '400 access_denied');
  });

  test("a custom grant gives the hook its parameters without the client's secret, and signs its user in", async (t) => {
    const [user, ticket] = [await site.user(), random()];
    const { basic } = await site.service({ grant_types: [CUSTOM, 'refresh_token'] });
    const [client_id, client_secret] = basic;
    const rule = site.about(ticket, { grant: () => ({ user_id: user.id }) });
    const body = await granted(site.custom({ ticket, client_id, client_secret, empty: '' }));
    t.like(decodeJwt(body.access_token), { sub: user.id, client_id, scope: 'orders:read', amr: ['ext'] });
    t.deepEqual(rule.events[0].params, { grant_type: CUSTOM, client_id, scope: 'orders:read', ticket });
    t.is(
      outcome(await site.token({ grant_type: 'refresh_token', refresh_token: body.refresh_token }, { basic })),
      'ok',
    );
    const discovery = await site.visitor().send(`${site.issuer}/.well-known/openid-configuration`);
    t.true(discovery.body.grant_types_supported.includes(CUSTOM));
  });

  test('a custom grant cannot name an administrator, a disabled or unknown user, a client, or one who owes a factor', async (t) => {
    const withApp = await userWithApp(site);
    const users = [await site.user({ roles: [ADMIN] }), await site.user({ disabled: true }), withApp];
    for (const user_id of [...users.map(({ id }) => id), 'nobody', 'billing', null]) {
      const ticket = random();
      site.about(ticket, { grant: () => ({ user_id }) });
      t.is(outcome(await site.custom({ ticket, otp: withApp.recoveryCodes[0] })), INVALID_GRANT, String(user_id));
    }
  });

  test('a custom grant opens neither the admin API nor, by itself, a change of password', async (t) => {
    const [user, ticket] = [await site.user(), random()];
    site.about(ticket, { grant: () => ({ user_id: user.id }) });
    t.is(outcome(await site.custom({ ticket, scope: 'grantwell:admin' })), '400 invalid_scope');
    const { access_token: token } = await granted(site.custom({ ticket, scope: 'grantwell:account' }));
    const change = (more) => site.account('/password', { token, json: { password: random('words and '), ...more } });
    t.deepEqual([(await change()).status, (await change({ current_password: user.password })).status], [401, 204]);
  });

  test('a custom grant is denied in the words of its hook, and is throttled like a password', async (t) => {
    const [ticket, headers] = [random(), from()];
    const rule = site.about(ticket, { grant: fail });
    t.is((await site.custom({ ticket }, { headers })).status, 503);
    rule.grant = deny;
    for (let tries = 0; tries < 10; tries++)
      t.is((await site.custom({ ticket }, { headers })).body.error_description, WORDS);
    t.is((await site.custom({ ticket }, { headers })).status, 429);
  });

  test('the grant hook is not asked for a client that lacks the grant type, or about a repeated parameter', async (t) => {
    const ticket = random();
    const rule = site.about(ticket, { grant: fail });
    t.is(outcome(await site.custom({ ticket, client_id: 'mobile' })), '400 unauthorized_client');
    t.is(outcome(await site.custom({ ticket, grant_type: 'urn:example:other' })), '400 unsupported_grant_type');
    const twice = [
      ['grant_type', CUSTOM],
      ['client_id', 'app'],
      ['ticket', ticket],
      ['ticket', ticket],
    ];
    t.is(outcome(await site.token(twice)), '400 invalid_request');
    t.deepEqual(rule.events, []);
  });
}
