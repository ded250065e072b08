import { explainToken } from '@grantwell/auth-server/domain/tokens/explain';
import test from 'ava';
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT } from 'jose';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { addApp, DAY, granted, introspect, MINUTE, outcome, revoke } from './verdicts.js';

const REPORTS = 'https://reports.example.com';
const INACTIVE = { active: false };
const reporter = { client_id: 'reporter', client_secret: random('secret-') };

let stack;
let acme;
let user;
/** Another tenant's tokens. */
let foreign;
test.before(async () => {
  const apis = [{ id: REPORTS, scopes: ['reports:read'] }];
  const clients = [{ ...reporter, grant_types: [], introspection_audiences: [REPORTS] }];
  stack = await startStack({ tenant: { apis, clients } });
  [acme, user] = await Promise.all([stack.addTenant(), stack.user({ roles: ['internal'] })]);
  foreign = await granted(acme.signIn(await acme.user()));
});
test.after.always(() => stack?.close());

const signIn = (form) => granted(stack.signIn(user, form));
const explain = (token, expected) => explainToken(stack.store, token, expected);
const causeOf = async (token, expected) => (await explain(token, expected)).refused?.cause;
const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

test.serial('an expired token is explained with its time', async (t) => {
  const app = await addApp(stack, { refresh_idle_lifetime: 20 * MINUTE });
  const tokens = await signIn(app);
  await stack.passTime(21 * MINUTE);
  t.deepEqual((await explain(tokens.access_token)).refused, {
    cause: 'expired',
    detail: `It expired at ${new Date(decodeJwt(tokens.access_token).exp * 1000).toISOString()}.`,
  });
  t.is(await causeOf(tokens.refresh_token), 'expired');
  t.deepEqual(await introspect(stack, tokens.refresh_token, app), INACTIVE);
  foreign = await granted(acme.refresh(foreign.refresh_token));
});

test('a client learns what its own tokens hold', async (t) => {
  const tokens = await signIn({ scope: 'openid orders:read' });
  const { rev: _marks, ...claims } = decodeJwt(tokens.access_token);
  t.like(claims, { sub: user.id, aud: stack.audience, roles: ['internal'] });
  t.deepEqual(await introspect(stack, tokens.access_token), { ...claims, active: true, token_type: 'Bearer' });
  const { iat, exp, ...rest } = await introspect(stack, tokens.refresh_token);
  t.is(exp - iat, 30 * DAY);
  t.like(rest, { active: true, iss: stack.issuer, sub: user.id, client_id: 'mobile', scope: 'openid orders:read' });
});

test("beside its own client, only one that speaks for a token's audience is told about it", async (t) => {
  const app = await addApp(stack, { scope: 'orders:read reports:read' });
  const [forReports, forOrders] = [await signIn({ ...app, resource: REPORTS }), await signIn(app)];
  t.like(await introspect(stack, forReports.access_token, reporter), { active: true, aud: REPORTS, ...app });
  t.deepEqual(await introspect(stack, forReports.refresh_token, reporter), INACTIVE);
  t.deepEqual(await introspect(stack, forOrders.access_token, reporter), INACTIVE);
  for (const token of [
    forReports.access_token,
    forReports.refresh_token,
    foreign.access_token,
    foreign.refresh_token,
  ]) {
    t.deepEqual(await introspect(stack, token), INACTIVE);
  }
});

test('no client can revoke the tokens of another, or of its namesake in another tenant', async (t) => {
  const app = await addApp(stack, { scope: 'reports:read' });
  const tokens = await signIn(app);
  for (const kind of ['access_token', 'refresh_token']) {
    t.is(outcome(await revoke(stack, tokens[kind])), '400 unauthorized_client');
    t.is(outcome(await revoke(stack, tokens[kind], reporter)), '400 unauthorized_client');
    t.like(await introspect(stack, tokens[kind], app), { active: true });
    t.is(outcome(await revoke(stack, foreign[kind])), 'ok');
    t.like(await introspect(acme, foreign[kind]), { active: true });
  }
});

test('both endpoints want a client that authenticates, and a token', async (t) => {
  for (const path of ['/introspect', '/revoke']) {
    const sent = async (form) => outcome(await stack.post(path, form));
    t.is(await sent({ ...reporter, client_secret: 'wrong', token: 'any' }), '401 invalid_client');
    t.is(await sent({ client_id: 'reporter', token: 'any' }), '401 invalid_client');
    t.regex(await sent({ token: 'any' }), /^40[01] invalid_(client|request)$/);
    t.is(await sent(reporter), '400 invalid_request');
  }
});

test('a spent refresh token is inactive, and asking about it ends nothing', async (t) => {
  const app = await addApp(stack, { refresh_grace: 0 });
  const first = await signIn(app);
  t.like(await explain(first.refresh_token), { kind: 'refresh_token', claims: { sub: user.id }, refused: undefined });
  const second = await granted(stack.refresh(first.refresh_token, app));
  t.deepEqual(await introspect(stack, first.refresh_token, app), INACTIVE);
  t.is(await causeOf(first.refresh_token), 'reused');
  t.is(outcome(await stack.refresh(second.refresh_token, app)), 'ok');
});

test("what is said of a refresh token follows its client's present settings", async (t) => {
  const app = await addApp(stack);
  const { refresh_token: token } = await signIn(app);
  await stack.apply({ clients: [{ ...app, refresh_idle_lifetime: DAY }] });
  const { iat, exp } = await introspect(stack, token, app);
  t.deepEqual([exp, (await explain(token)).claims.exp], [iat + DAY, iat + DAY]);
  await stack.apply({ clients: [{ ...app, grant_types: ['password'] }] });
  t.is((await stack.refresh(token, app)).status, 400);
  t.deepEqual(await introspect(stack, token, app), INACTIVE);
  t.is(await causeOf(token), 'not_allowed');
});

test('a token that is accepted is explained by its header and claims, in whichever tenant', async (t) => {
  const token = foreign.access_token;
  t.deepEqual(await explain(` Bearer ${token}\n`, { audience: acme.audience }), {
    kind: 'jwt',
    header: decodeProtectedHeader(token),
    claims: decodeJwt(token),
  });
});

test('a token for another API or tenant is explained as such', async (t) => {
  t.deepEqual((await explain(foreign.access_token, { audience: stack.audience })).refused, {
    cause: 'wrong_audience',
    detail: `It is for ${acme.audience}, not for ${stack.audience}.`,
  });
  t.is(await causeOf(foreign.access_token, { tenantId: 'default' }), 'wrong_issuer');
  t.is(await causeOf(foreign.refresh_token, { tenantId: 'default' }), 'wrong_issuer');
  t.is(await causeOf(foreign.id_token), 'wrong_type');
});

test('what is no access token of ours is refused everywhere, revokes nothing, and is explained', async (t) => {
  const tokens = await signIn();
  const [header, payload, signature] = tokens.access_token.split('.');
  const [fields, claims] = [decodeProtectedHeader(tokens.access_token), decodeJwt(tokens.access_token)];
  const { privateKey } = await generateKeyPair('ES256');
  const forged = (kid, more) =>
    new SignJWT({ ...claims, ...more }).setProtectedHeader({ ...fields, kid }).sign(privateKey);
  const withHeader = (changes) => `${encoded({ ...fields, ...changes })}.${payload}.${signature}`;
  for (const [cause, token] of [
    ['wrong_type', tokens.id_token],
    ['unknown_key', await forged('made-up')],
    ['unknown_key', await forged('nul\0')],
    ['unknown_key', withHeader({ alg: 'RS256' })],
    ['unknown_key', withHeader({ kid: { an: 'object' } })],
    ['wrong_issuer', await forged('made-up', { iss: 'https://elsewhere.example.com', tenant: ['\0'] })],
    ['unknown_tenant', await forged('made-up', { tenant: 'nowhere' })],
    ['bad_signature', await forged(fields.kid)],
    ['bad_signature', `${header}.${encoded({ ...claims, roles: ['order-manager'] })}.${signature}`],
    ['bad_signature', tokens.access_token.slice(0, -10)],
    ['wrong_algorithm', `${encoded({ ...fields, alg: 'none' })}.${payload}.`],
    ['wrong_algorithm', withHeader({ alg: 'HS256' })],
    ['malformed', withHeader({ crit: ['unheard-of'] })],
    ['malformed', `${header}.${payload}.!`],
    ['malformed', `${header}.${payload}`],
    ['malformed', tokens.refresh_token.slice(0, -1)],
    ['malformed', `${encoded(null)}.${encoded([])}.`],
  ]) {
    t.is(await causeOf(token), cause, token);
    t.deepEqual(await introspect(stack, token), INACTIVE, token);
    t.is(outcome(await revoke(stack, token)), 'ok', token);
    t.is(outcome(await stack.post('/userinfo', {}, { token })), '401 invalid_token', token);
    t.is((await stack.api(token)).status, 401, token);
  }
  t.is(await causeOf(tokens.access_token), undefined);
});

test('the command says what revoked a token, while the servers run', async (t) => {
  const tokens = await signIn();
  await revoke(stack, tokens.refresh_token);
  const { status, stdout } = await stack.cli(['token', 'explain', '-'], { input: tokens.refresh_token });
  t.regex(
    stdout,
    /^Refused \(revoked\): It was revoked at 20\S+Z: its client revoked the refresh token of its grant\.\n$/,
  );
  t.is(status, 1);
});
